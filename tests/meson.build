support_library = static_library('test_support',
  'fuzz/subscriber_targets.cpp',
  'fuzz/targets.cpp',
  'support/driver_habits.cpp',
  'support/hard_lines.cpp',
  'support/line_score.cpp',
  'support/model_bng.cpp',
  'support/model_driver.cpp',
  'support/model_nic.cpp',
  'support/model_ppp.cpp',
  'support/nic_lab.cpp',
  'support/postgres_server.cpp',
  'support/process.cpp',
  'support/result_check.cpp',
  'support/search_trial.cpp',
  'support/virtual_lab.cpp',
  override_options: control_path,
  dependencies: [control, openssl, cpp.find_library('rte_bus_vdev')])
support = declare_dependency(link_with: support_library, dependencies: [control])

catch2 = dependency('catch2', include_type: 'system')
runner = static_library('test_runner', 'support/main.cpp', override_options: ['optimization=0'], dependencies: [support, catch2])

# Each group is compiled as one unit, so names in its unnamed namespaces must differ. A unit costs 5 s for the headers
# alone, so there are few, of about equal size.
groups = {
  'dataplane': [
    'bench/one_distance_test.cpp',
    'config/address_test.cpp',
    'config/config_file_test.cpp',
    'config/keys_test.cpp',
    'config/link_spec_test.cpp',
    'config/rate_trace_test.cpp',
    'config/setting_table_test.cpp',
    'config/size_mix_test.cpp',
    'config/subscriber_file_test.cpp',
    'config/subscriber_table_test.cpp',
    'config/test_order_test.cpp',
    'config/units_test.cpp',
    'dataplane/host/interface_keeper_test.cpp',
    'dataplane/host/pci_test.cpp',
    'dataplane/link/bottleneck_test.cpp',
    'dataplane/link/codel_test.cpp',
    'dataplane/link/cross_traffic_test.cpp',
    'dataplane/link/emulated_link_test.cpp',
    'dataplane/link/fair_queue_test.cpp',
    'dataplane/link/line_time_test.cpp',
    'dataplane/link/link_model_test.cpp',
    'dataplane/link/shared_medium_test.cpp',
    'dataplane/load/delay_histogram_test.cpp',
    'dataplane/load/likeness_test.cpp',
    'dataplane/load/load_pdu_test.cpp',
    'dataplane/load/mix_round_test.cpp',
    'dataplane/load/pacer_test.cpp',
    'dataplane/load/random_fill_test.cpp',
    'dataplane/load/receiver_test.cpp',
    'dataplane/load/sender_test.cpp',
    'dataplane/load/sequence_window_test.cpp',
    'dataplane/load/streak_test.cpp',
    'dataplane/net/checksum_test.cpp',
    'dataplane/net/frame_test.cpp',
    'dataplane/nic/driver_table_test.cpp',
    'dataplane/nic/eth_port_test.cpp',
    'dataplane/nic/eth_queue_test.cpp',
    'dataplane/nic/eth_setup_test.cpp',
    'dataplane/nic/launcher_test.cpp',
    'dataplane/nic/link_settings_test.cpp',
    'dataplane/nic/nic_clock_test.cpp',
    'dataplane/nic/nic_counters_test.cpp',
    'dataplane/nic/nic_monitor_test.cpp',
    'dataplane/nic/receive_filter_test.cpp',
    'dataplane/nic/stamps_test.cpp',
    'dataplane/nic/steering_test.cpp',
    'dataplane/port/mbuf_test.cpp',
    'dataplane/socket/nap_rule_test.cpp',
    'dataplane/socket/overflow_test.cpp',
    'dataplane/socket/socket_port_test.cpp',
    'dataplane/socket/socket_stamps_test.cpp',
    'dataplane/socket/socket_writer_test.cpp',
    'dataplane/worker/receive_path_test.cpp',
    'dataplane/worker/size_match_test.cpp',
    'dataplane/worker/timer_wheel_test.cpp',
    'dataplane/worker/transmit_path_test.cpp',
  ],
  'measuring': [
    'control/analysis/calibrated_limits_test.cpp',
    'control/analysis/duplex_test.cpp',
    'control/analysis/fullness_test.cpp',
    'control/analysis/invariants_test.cpp',
    'control/analysis/loss_reading_test.cpp',
    'control/analysis/maximum_test.cpp',
    'control/analysis/plan_share_test.cpp',
    'control/analysis/record_test.cpp',
    'control/analysis/stability_test.cpp',
    'control/analysis/sub_interval_test.cpp',
    'control/analysis/summary_test.cpp',
    'control/analysis/unheard_test.cpp',
    'control/analysis/verdict_test.cpp',
    'control/analysis/warnings_test.cpp',
    'control/protocol/activation_options_test.cpp',
    'control/protocol/auth_test.cpp',
    'control/protocol/pdu_test.cpp',
    'control/protocol/sending_rate_test.cpp',
    'control/protocol/versions_test.cpp',
    'control/report/calibration_test.cpp',
    'control/report/capacity_csv_test.cpp',
    'control/report/formats_test.cpp',
    'control/report/json_test.cpp',
    'control/report/table_test.cpp',
    'control/report/text_test.cpp',
    'control/report/tr181_test.cpp',
    'control/search/fast/contest_test.cpp',
    'control/search/fast_search_test.cpp',
    'control/search/joint_search_test.cpp',
    'control/search/loss_search_test.cpp',
    'control/search/rate_table_test.cpp',
    'control/search/row_search_test.cpp',
    'control/search/search_test.cpp',
    'control/tcp_model/accuracy_test.cpp',
    'control/tcp_model/delivery_test.cpp',
    'control/tcp_model/judge_test.cpp',
    'control/tcp_model/loss_onset_test.cpp',
    'control/tcp_model/model_test.cpp',
    'control/tcp_model/stream_test.cpp',
    'control/tcp_model/suite_test.cpp',
  ],
  'running': [
    'compatibility/released_peer_test.cpp',
    'compatibility/released_test.cpp',
    'control/connection/agreement_test.cpp',
    'control/connection/client_connection_test.cpp',
    'control/connection/connection_test.cpp',
    'control/connection/phase_view_test.cpp',
    'control/connection/plan_test.cpp',
    'control/connection/rate_police_test.cpp',
    'control/connection/receiving_end_test.cpp',
    'control/connection/return_queue_test.cpp',
    'control/connection/sending_end_test.cpp',
    'control/connection/session_test.cpp',
    'control/connection/status_repeats_test.cpp',
    'control/connection/status_report_test.cpp',
    'control/procedure/calibration_test.cpp',
    'control/procedure/capacity_test.cpp',
    'control/procedure/diagnosis_test.cpp',
    'control/procedure/phase_run_test.cpp',
    'control/procedure/procedure_run_test.cpp',
    'control/procedure/request_check_test.cpp',
    'control/procedure/request_test.cpp',
    'control/procedure/throughput_test.cpp',
    'control/runtime/control_loop_test.cpp',
    'control/runtime/doctor_test.cpp',
    'control/runtime/drop_ledger_test.cpp',
    'control/runtime/port_network_test.cpp',
    'control/server/admission_test.cpp',
    'control/server/gatekeeper_test.cpp',
    'control/server/server_connection_test.cpp',
    'control/server/server_test.cpp',
    'control/stack/announcer_test.cpp',
    'control/stack/stations_test.cpp',
    'control/stack/subscriber/dhcp6_client_test.cpp',
    'control/stack/subscriber/dhcp_client_test.cpp',
    'control/stack/subscriber/lease_client_test.cpp',
    'control/stack/subscriber/ppp_link_test.cpp',
    'control/stack/subscriber/ppp_login_test.cpp',
    'control/stack/subscriber/pppoe_client_test.cpp',
    'control/stack/subscriber/roster_test.cpp',
    'control/stack/subscriber/subscriber_test.cpp',
  ],
  'keeping': [
    'control/appliance/result_metrics_test.cpp',
    'control/appliance/timetable_test.cpp',
    'control/history/fleet/fleet_copier_test.cpp',
    'control/history/fleet/fleet_url_test.cpp',
    'control/history/history_test.cpp',
    'control/history/long_term_test.cpp',
    'control/history/plan_queries_test.cpp',
    'control/history/store_schema_test.cpp',
    'control/history/store_space_test.cpp',
    'control/history/store_test.cpp',
    'control/history/store_writer_test.cpp',
    'control/history/time_share_test.cpp',
    'end_to_end/fleet_test.cpp',
    'end_to_end/http_test.cpp',
    'end_to_end/monitoring_test.cpp',
    'end_to_end/service_test.cpp',
  ],
  'whole': [
    'end_to_end/api_test.cpp',
    'end_to_end/command_line_test.cpp',
    'end_to_end/drivers_test.cpp',
    'end_to_end/guides_test.cpp',
    'end_to_end/kernel_lines_test.cpp',
    'end_to_end/kernel_test.cpp',
    'end_to_end/linux_ports_test.cpp',
    'end_to_end/sockets_test.cpp',
    'end_to_end/subscribers_test.cpp',
    'end_to_end/tunnels_test.cpp',
    'end_to_end/udpst_test.cpp',
    'fuzz/fuzz_test.cpp',
    'scripts/check_includes_test.cpp',
    'scripts/completion_test.cpp',
    'scripts/host_setup_test.cpp',
    'system/hard_lines_test.cpp',
    'system/layout_test.cpp',
    'system/manual_test.cpp',
    'system/soak_test.cpp',
  ],
}
cases = []
foreach name, sources : groups
  cases += static_library(name + '_tests', sources, override_options: ['optimization=0'], dependencies: [support, catch2])
endforeach
# The linker keeps the first copy of each inline function, and those of the tests are not optimised.
tests = executable('loadline-tests',
  link_whole: [dataplane_library, libraries, config_library, support_library, runner, cases],
  dependencies: [support, cpp.find_library('rapidcheck')])

# scripts/fuzz links this with libFuzzer. Otherwise it is only compiled.
fuzz_entry = static_library('fuzz_entry', 'fuzz/main.cpp', dependencies: [support])
if cpp.get_id() == 'clang'
  executable('loadline-fuzz', link_whole: fuzz_entry, link_args: '-fsanitize=fuzzer', dependencies: [support], build_by_default: false)
endif

places = {'LOADLINE': loadline.full_path(), 'LOADLINE_SOURCE': meson.project_source_root()}

# A run for each folder, as in: scripts/test control/search
folders = []
foreach name, sources : groups
  foreach source : sources
    parts = source.split('/')
    folder = parts[0] == 'control' ? parts[0] / parts[1] : parts[0]
    if folder not in folders and folder != 'end_to_end'
      folders += folder
      test(folder, tests, args: '[@0@]~[grid]~[real-time]~[released]~[kernel]'.format(folder), env: places, suite: 'virtual', timeout: 900,
        priority: folder == 'system' ? 1 : 0)
    endif
  endforeach
endforeach
# Filling freed memory, which meson asks for, shows nothing here that the other runs do not.
test('grid', tests, args: '[grid]', env: {'MALLOC_PERTURB_': '0'}, suite: ['virtual', 'grid'], timeout: 900, priority: 1)

# These run one at a time, so that they have the machine to themselves.
foreach name, arguments : {
  'end_to_end': ['[end_to_end]~[kernel]~[udpst]~[guest],[real-time]'],
  'kernel': ['[kernel]', '--needs', 'root'],
  'released': ['[released]', '--needs', 'root', '--needs', 'RELEASED'],
  'udpst': ['[udpst]', '--needs', 'root', '--needs', 'UDPST'],
}
  test(name, find_program('python3'), args: [files('support/rerun_if_robbed.py'), tests, arguments], env: places,
    suite: 'real', timeout: 1500, is_parallel: false)
endforeach
