libraries += static_library('server',
  'admission.cpp',
  'gatekeeper.cpp',
  'replay_cache.cpp',
  'server.cpp',
  'server_connection.cpp',
  'server_room.cpp',
  override_options: control_path,
  dependencies: [config])
