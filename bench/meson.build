executable('loadline-bench', 'dataplane.cpp', 'main.cpp', 'paths.cpp', dependencies: [support])
