libraries += static_library('appliance',
  'appliance.cpp',
  'last_good_subscribers.cpp',
  'prometheus_metrics.cpp',
  'reload.cpp',
  'result_metrics.cpp',
  override_options: slow_path,
  dependencies: [dataplane, dependency('prometheus-cpp-core', include_type: 'system')])
