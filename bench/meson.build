executable('loadline-bench', 'appliance.cpp', 'dataplane.cpp', 'main.cpp', 'paths.cpp', 'searches.cpp', dependencies: [support])
