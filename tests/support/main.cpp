// The test runner. `--needs` skips a run, with meson's status for that, where the machine cannot do it.
#define CATCH_CONFIG_RUNNER
#include <unistd.h>

#include <catch2/catch.hpp>

int main(int argc, char** argv) {
    constexpr int skipped = 77;
    Catch::Session session;
    std::vector<std::string> needs;
    session.cli(session.cli() | Catch::clara::Opt(needs, "root|VARIABLE")["--needs"]("skip without this"));
    if (const int status = session.applyCommandLine(argc, argv); status != 0) return status;
    for (const std::string& need : needs) {
        if (need == "root" ? geteuid() == 0 : std::getenv(need.c_str()) != nullptr) continue;
        std::printf("skipped: these tests need %s\n", need.c_str());
        return skipped;
    }
    return session.run();
}
