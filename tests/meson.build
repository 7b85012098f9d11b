support_library = static_library('test_support',
  'support/process.cpp',
  'support/search_trial.cpp',
  'support/virtual_lab.cpp',
  dependencies: [control])
support = declare_dependency(link_with: support_library, dependencies: [control])

tests = executable('loadline-tests',
  'support/main.cpp',
  'config/config_test.cpp',
  'control/appliance_test.cpp',
  'control/diagnosis_test.cpp',
  'control/fault_test.cpp',
  'control/soak_test.cpp',
  'control/report_test.cpp',
  'control/protocol_test.cpp',
  'control/search_test.cpp',
  'control/server_test.cpp',
  'control/whole_test.cpp',
  'dataplane/load_test.cpp',
  'dataplane/port_test.cpp',
  'end_to_end/api_test.cpp',
  'end_to_end/command_line_test.cpp',
  'end_to_end/kernel_test.cpp',
  'end_to_end/udpst_test.cpp',
  override_options: ['optimization=0'],
  dependencies: [support, dependency('catch2', include_type: 'system'), cpp.find_library('rapidcheck')])

places = {'LOADLINE': loadline.full_path(), 'LOADLINE_SOURCE': meson.project_source_root()}

foreach tag : ['config', 'load', 'port', 'protocol', 'search', 'whole', 'fault', 'server', 'report', 'appliance', 'diagnosis', 'soak']
  test(tag, tests, args: ['[' + tag + ']'], env: places, suite: 'virtual', timeout: 900)
endforeach

# These run one at a time, so that they have the machine to themselves.
foreach tag, needs : {
  'real-time': [],
  'api': [],
  'kernel': ['--needs', 'root'],
  'udpst9': ['--needs', 'root', '--needs', 'UDPST'],
  'udpst8': ['--needs', 'root', '--needs', 'UDPST8'],
}
  test(tag, tests, args: ['[' + tag + ']'] + needs, env: places, suite: 'real', timeout: 900, is_parallel: false)
endforeach
