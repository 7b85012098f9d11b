executable('loadline-bench', 'appliance.cpp', 'dataplane.cpp', 'fleet.cpp', 'main.cpp', 'paths.cpp', 'searches.cpp', dependencies: [support])
