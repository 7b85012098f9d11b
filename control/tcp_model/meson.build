libraries += static_library('tcp_model',
  'accuracy.cpp',
  'delivery.cpp',
  'evaluator.cpp',
  'stream.cpp',
  'suite.cpp',
  override_options: control_path,
  dependencies: [config])
