project('loadline', 'cpp',
  version: '0.3.0',
  meson_version: '>= 1.0',
  default_options: [
    'cpp_std=c++20', 'buildtype=release', 'warning_level=3', 'b_ndebug=if-release',
    # Most of a file's compile time goes into the standard library's headers, so each folder is compiled as one
    # unit. Names in the unnamed namespaces of a folder must therefore differ.
    'unity=on', 'unity_size=99',
  ])

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-DALLOW_EXPERIMENTAL_API',
  '-DLOADLINE_VERSION="@0@"'.format(meson.project_version()),
  '-Wconversion', '-Wshadow', '-Wold-style-cast', '-Woverloaded-virtual', '-Wimplicit-fallthrough',
  # Members with no initialiser in a designated list take their defaults, which is the point of the list.
  '-Wno-missing-field-initializers',
  # GCC 12 sees an overlap in every `"text" + string` (its bug 105329), and takes a folder's sources for headers.
  cpp.get_id() == 'gcc' ? ['-Wno-restrict', '-Wno-subobject-linkage'] : [],
  language: 'cpp')

# Only the dataplane repays the time that full optimisation takes.
control_path = get_option('optimization') == '3' ? ['optimization=2'] : []
slow_path = ['optimization=1']

root = include_directories('.')
threads = dependency('threads')
fmt = dependency('fmt', include_type: 'system')
dpdk = dependency('libdpdk', version: '>= 22.11', include_type: 'system')
ipsec_mb = cpp.find_library('IPSec_MB')
embed = find_program('scripts/embed')

subdir('config')
subdir('dataplane')
subdir('control')

loadline = executable('loadline', 'control/cli/main.cpp', override_options: slow_path, dependencies: [cli], install: true)

install_man('docs/loadline.1')
install_data('scripts/completion.bash', rename: 'loadline', install_dir: get_option('datadir') / 'bash-completion/completions')
install_data('scripts/host-setup', install_dir: get_option('datadir') / 'loadline/scripts')
manual = get_option('datadir') / 'doc/loadline'
install_data('README.md', 'CHANGELOG.md', install_dir: manual)
install_subdir('docs', install_dir: manual, exclude_files: ['loadline.1'])
install_subdir('config/examples', install_dir: manual)
install_subdir('config/monitoring', install_dir: manual)

if get_option('tests')
  subdir('control/cli/manual')
  subdir('tests')
  subdir('bench')
endif
