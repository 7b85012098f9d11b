libraries += static_library('protocol',
  'activation_options.cpp',
  'auth.cpp',
  'pdu.cpp',
  'record.cpp',
  'sending_rate.cpp',
  override_options: control_path,
  dependencies: [config, ipsec_mb])
