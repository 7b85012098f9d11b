assets = []
foreach name, file : {
  'chart_js': '/usr/share/javascript/chart.js/chart.min.js',
  'plots_js': 'assets/plots.js',
  'style_css': 'assets/style.css',
}
  assets += custom_target(name, input: file, output: name + '.cpp', command: [embed, name, '@INPUT@'], capture: true)
endforeach

libraries += static_library('report',
  'calibration.cpp',
  'services.cpp',
  'comparison.cpp',
  'benchmarks.cpp',
  'capacity_csv.cpp',
  'conclusion.cpp',
  'diagnosis.cpp',
  'formats.cpp',
  'head.cpp',
  'html.cpp',
  'json.cpp',
  'junit.cpp',
  'long_term.cpp',
  'page.cpp',
  'plans.cpp',
  'ports.cpp',
  'progress.cpp',
  'result_tables.cpp',
  'summary.cpp',
  'table.cpp',
  'text.cpp',
  'throughput.cpp',
  'tr181.cpp',
  'verdict.cpp',
  assets,
  override_options: slow_path,
  dependencies: [config, json])
