# shellcheck shell=bash
# Bash completion for loadline. scripts/manual writes it from the tables of verbs and settings.

_loadline() {
  local word=${COMP_WORDS[COMP_CWORD]} choices=
  if ((COMP_CWORD == 1)); then
    choices="test serve diagnose throughput rfc2544 y1564 soak compare show calibrate doctor bug-report report forget exclude backup retention keygen reload rates check --help --version"
  elif [[ $word == -* ]]; then
    case ${COMP_WORDS[1]} in
      test) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --clients --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --stream --profile --direction --duration --until-stable --no-until-stable --sub-interval --preamble --timeout --tmax --tmax-rtt --algorithm --rate --up-rate --start-rate --max-rate --flows --min-flows --dscp --ecn --jumbo --no-jumbo --traditional-mtu --no-traditional-mtu --extensions --no-extensions --protocol --mode-split --verify --no-verify --verify-at --verify-loss --verify-attempts --expect --note --label --ignore --no-ignore --packet-size --mix --payload --bursts --no-bursts --header-checksum --no-header-checksum --trial --low-threshold --upper-threshold --sequence-errors --bad-reports --fast-step --high-speed --steer-by --count-reordering --no-count-reordering --ce-threshold --max-loss --max-rtt --max-pdv --max-reordering --format --html --summary --calibration --store --appliance --subscribers --subscriber-column --plan-threshold" ;;
      serve) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --until-stable --no-until-stable --tmax --tmax-rtt --packet-size --payload --bursts --no-bursts --header-checksum --no-header-checksum --high-speed --max-loss --max-rtt --max-pdv --max-reordering --control-ports --search --oldest-protocol --allow-fixed-rate --no-allow-fixed-rate --jumbo-bit --traditional-mtu-bit --max-connections --tests-per-path --setups-per-source --max-down --max-up --max-duration --max-start-rate --max-dscp --max-timeout --format --store --retention --max-results --appliance --subscribers --subscriber-column --fleet-store --fleet-retention --listen --token --token-file --read-token-file --allow-plain-http --no-allow-plain-http --tls-certificate --tls-key --target-labels --plan-threshold --plan-tests" ;;
      diagnose) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --direction --timeout --max-rate --flows --dscp --ecn --extensions --no-extensions --note --label --ignore --no-ignore --payload --target-rate --target-rtt --target-mtu --header-overhead --model --derate --derate-bursts --share --tests --time-limit --format --html --plan --no-plan --store --appliance" ;;
      throughput) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --direction --timeout --max-rate --flows --dscp --expect --note --label --payload --frame-sizes --trial-time --final-time --trial-wait --line-rate --min-throughput --format --html --store --appliance" ;;
      rfc2544) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --direction --timeout --max-rate --flows --dscp --expect --note --label --payload --frame-sizes --trial-time --final-time --trial-wait --line-rate --min-throughput --tests --max-burst --reset-wait --max-latency --max-frame-loss --min-back-to-back --max-recovery --max-reset --repeats --format --html --store --appliance" ;;
      y1564) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --direction --duration --note --label --payload --service --step-time --format --html --checkpoint --store --appliance" ;;
      soak) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --direction --duration --rate --dscp --note --label --packet-size --mix --payload --max-loss --max-pdv --service --max-outage --min-availability --format --html --checkpoint --store --appliance" ;;
      compare) choices="--help --config --format --tolerance" ;;
      show) choices="--help --config --format --html" ;;
      calibrate) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --timestamps --verbose --no-verbose --direction --flows --note --label --packet-size --payload --repeats --format --html --calibration" ;;
      doctor) choices="--help --config --device --cpus --far-device --far-cpus --verbose --no-verbose" ;;
      bug-report) choices="--help --config --device --address --gateway --mac --vlan --outer-tag --priority --mtu --cpus --pppoe --no-pppoe --pppoe-user --pppoe-password --pppoe-service --setup-rate --setup-timeout --far-device --far-address --far-gateway --far-mac --far-vlan --far-outer-tag --far-priority --far-mtu --far-cpus --link --test-ports --max-hops --clients --timestamps --verbose --no-verbose --key --key-file --key-id --auth-mode --no-auth --stream --profile --direction --duration --until-stable --no-until-stable --sub-interval --preamble --timeout --tmax --tmax-rtt --algorithm --rate --up-rate --start-rate --max-rate --flows --min-flows --dscp --ecn --jumbo --no-jumbo --traditional-mtu --no-traditional-mtu --extensions --no-extensions --protocol --mode-split --verify --no-verify --verify-at --verify-loss --verify-attempts --expect --note --label --ignore --no-ignore --packet-size --mix --payload --bursts --no-bursts --header-checksum --no-header-checksum --trial --low-threshold --upper-threshold --sequence-errors --bad-reports --fast-step --high-speed --steer-by --count-reordering --no-count-reordering --ce-threshold --max-loss --max-rtt --max-pdv --max-reordering --target-rate --target-rtt --target-mtu --header-overhead --model --derate --derate-bursts --share --tests --time-limit --frame-sizes --trial-time --final-time --trial-wait --line-rate --min-throughput --repeats --control-ports --search --oldest-protocol --allow-fixed-rate --no-allow-fixed-rate --jumbo-bit --traditional-mtu-bit --max-connections --tests-per-path --setups-per-source --max-down --max-up --max-duration --max-start-rate --max-dscp --max-timeout --listen --token --token-file --read-token-file --allow-plain-http --no-allow-plain-http --tls-certificate --tls-key --target-labels" ;;
      report) choices="--help --config --format --html --store --fleet-store --from --to --target --subscriber --group --appliance --label --under-plan --no-under-plan --plan-threshold --plan-tests --objective --nominal --waiting-time --average-over --change" ;;
      forget) choices="--help --config --store --appliance --subscribers --subscriber-column --fleet-store --subscriber --namesakes" ;;
      exclude) choices="--help --config --store --fleet-store --from --to --target --subscriber --group --appliance --label --reason --results --undo" ;;
      backup) choices="--help --config --store --output" ;;
      retention) choices="--help --config --store --retention --appliance --fleet-store --fleet-retention" ;;
      keygen) choices="--help --config --key-file --key-id --token-file --read-token-file" ;;
      reload) choices="--help --config" ;;
      rates) choices="--help --config --packet-size --format" ;;
      check) choices="--help --subscribers --subscriber-column --list-pci --no-list-pci" ;;
    esac
  else
    case ${COMP_WORDS[COMP_CWORD - 1]} in
      --device | --far-device) choices="udp $(ls /sys/class/net)" ;;
      --algorithm) choices="fast B C fixed" ;;
      --direction) choices="down up both duplex" ;;
      --ecn) choices="off ect1 ect0" ;;
      --far-outer-tag) choices="0x88a8 0x8100" ;;
      --format) choices="text json tr181 csv junit" ;;
      --jumbo-bit) choices="any on off" ;;
      --model) choices="reference queueless" ;;
      --namesakes) choices="keep erase" ;;
      --oldest-protocol) choices="8 9 10 11 20" ;;
      --outer-tag) choices="0x88a8 0x8100" ;;
      --payload) choices="zeros ones alternating random" ;;
      --profile) choices="rfc9097 tr471-1" ;;
      --protocol) choices="8 9 10 11 20" ;;
      --search) choices="fast B C" ;;
      --steer-by) choices="rtt one-way" ;;
      --tests) choices="paced_full_rate windowed_full_rate background congestion_avoidance bufferbloat non_excessive_loss duplex_self_interference slowstart slowstart_aqm sender_rate_bursts sustained_bursts throughput latency frame_loss back_to_back recovery reset" ;;
      --timestamps) choices="auto nic software" ;;
      --traditional-mtu-bit) choices="any on off" ;;
    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$word")
}
complete -o default -F _loadline loadline
