assets = []
foreach name, file : {
  'dashboard_html': 'assets/dashboard.html',
  'dashboard_js': 'assets/dashboard.js',
  'fleet_js': 'assets/fleet.js',
  'openapi_json': 'assets/openapi.json',
}
  assets += custom_target(name, input: file, output: name + '.cpp', command: [embed, name, '@INPUT@'], capture: true)
endforeach

libraries += static_library('web',
  'api.cpp',
  'history_routes.cpp',
  'http_guard.cpp',
  'http_listener.cpp',
  'listening_socket.cpp',
  'settings_json.cpp',
  assets,
  override_options: slow_path,
  dependencies: [dataplane, json, dependency('libmicrohttpd', include_type: 'system'),
                 gnutls])
