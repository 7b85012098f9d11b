// libFuzzer's entry points. FUZZ_TARGET names the parser, and FUZZ_SEEDS a folder to start its corpus in.
#include <cstdlib>
#include <fstream>

#include "tests/fuzz/targets.hpp"

namespace {

const loadline::testing::FuzzTarget& target() {
    static const char* name = std::getenv("FUZZ_TARGET");
    return loadline::testing::fuzz_targets().at(name != nullptr ? name : "");
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
    const char* folder = std::getenv("FUZZ_SEEDS");
    for (std::size_t i = 0; folder != nullptr && i < target().seeds.size(); ++i) {
        std::ofstream{std::string{folder} + "/seed" + std::to_string(i), std::ios::binary}
            << target().seeds[i];
    }
    return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const char* data, std::size_t size) {
    feed(target(), {data, size});
    return 0;
}
