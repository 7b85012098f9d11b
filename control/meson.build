# The logic: no I/O, no clock and no DPDK, which this library could not even include.
logic_library = static_library('logic',
  'connection/admission.cpp',
  'connection/client_connection.cpp',
  'connection/client_test.cpp',
  'connection/connection.cpp',
  'connection/gatekeeper.cpp',
  'connection/phase.cpp',
  'connection/plan.cpp',
  'connection/receiving_end.cpp',
  'connection/sending_end.cpp',
  'connection/server.cpp',
  'connection/server_connection.cpp',
  'connection/setup_codes.cpp',
  'connection/status_report.cpp',
  'connection/stream_end.cpp',
  'metrics/calibration.cpp',
  'metrics/capacity.cpp',
  'metrics/long_term.cpp',
  'metrics/record.cpp',
  'metrics/result.cpp',
  'metrics/sub_interval.cpp',
  'metrics/trust.cpp',
  'protocol/auth.cpp',
  'protocol/pdu.cpp',
  'protocol/sending_rate.cpp',
  'search/fast_search.cpp',
  'search/row_search.cpp',
  'search/search.cpp',
  dependencies: [config, ipsec_mb])

service_library = static_library('service',
  'service/controller.cpp',
  'service/doctor.cpp',
  'service/layout.cpp',
  'service/rig.cpp',
  'site/addressing.cpp',
  'site/icmp.cpp',
  'site/neighbours.cpp',
  'site/outbox.cpp',
  'site/site.cpp',
  'site/workforce.cpp',
  dependencies: [dataplane])

assets = []
foreach name, file : {
  'chart_js': '/usr/share/javascript/chart.js/chart.min.js',
  'dashboard_html': 'appliance/assets/dashboard.html',
  'dashboard_js': 'appliance/assets/dashboard.js',
  'openapi_json': 'appliance/assets/openapi.json',
  'plots_js': 'report/assets/plots.js',
  'style_css': 'report/assets/style.css',
}
  assets += custom_target(name, input: file, output: name + '.cpp', command: [embed, name, '@INPUT@'], capture: true)
endforeach

json = dependency('nlohmann_json', include_type: 'system')
report_library = static_library('report',
  'report/calibration.cpp',
  'report/html.cpp',
  'report/json.cpp',
  'report/long_term.cpp',
  'report/page.cpp',
  'report/result_tables.cpp',
  'report/table.cpp',
  'report/text.cpp',
  'report/tr181.cpp',
  assets,
  # Nothing here is on a hot path, and the JSON library takes long to optimise.
  override_options: ['optimization=1'],
  dependencies: [config, json])

appliance_library = static_library('appliance',
  'appliance/api.cpp',
  'appliance/appliance.cpp',
  'appliance/archivist.cpp',
  'appliance/http_listener.cpp',
  'appliance/store.cpp',
  'appliance/telemetry.cpp',
  override_options: ['optimization=1'],
  dependencies: [dataplane, json,
                 dependency('cpp-httplib', include_type: 'system'),
                 dependency('openssl', include_type: 'system'),
                 dependency('prometheus-cpp-core', include_type: 'system'),
                 dependency('sqlite3', include_type: 'system'),
                 dependency('zlib', include_type: 'system')])

control = declare_dependency(link_with: [appliance_library, service_library, report_library, logic_library], dependencies: [dataplane])

cli_library = static_library('cli',
  'cli/arguments.cpp',
  'cli/calibrate.cpp',
  'cli/console.cpp',
  'cli/doctor.cpp',
  'cli/main.cpp',
  'cli/report.cpp',
  'cli/serve.cpp',
  'cli/test.cpp',
  'cli/verbs.cpp',
  override_options: ['optimization=1'],
  dependencies: [control, dependency('CLI11', include_type: 'system'), dependency('spdlog', include_type: 'system')])
