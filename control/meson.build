json = dependency('nlohmann_json', include_type: 'system')
gnutls = dependency('gnutls', include_type: 'system')

# From the bottom up. The folders under runtime are built without DPDK's headers, so they cannot use them.
libraries = []
subdir('result')
subdir('protocol')
subdir('search')
subdir('analysis')
subdir('tcp_model')
subdir('report')
subdir('connection')
subdir('server')
subdir('procedure')
subdir('stack')
subdir('history')
subdir('runtime')
subdir('appliance')
subdir('web')

control = declare_dependency(link_with: libraries, dependencies: [dataplane])
subdir('cli')
