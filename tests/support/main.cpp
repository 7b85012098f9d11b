// The test runner. `--needs` skips a run, with meson's status for that, where the machine cannot do it.
#define CATCH_CONFIG_RUNNER
#include <malloc.h>
#include <unistd.h>

#include <catch2/catch.hpp>

namespace {

// A test in tests/config/keys_test.cpp gets the tags [config] and [config/keys].
void tag_by_place(Catch::TestCase& test) {
    constexpr std::string_view top = "tests/";
    std::string place = test.lineInfo.file;
    place = place.substr(place.rfind(top) + top.size());
    place.resize(place.rfind("_test.cpp"));
    std::vector<std::string> tags = test.tags;
    tags.push_back(place);
    for (std::size_t slash = place.find('/'); slash != std::string::npos; slash = place.find('/', slash + 1))
        tags.push_back(place.substr(0, slash));
    Catch::setTags(test, tags);
}

}  // namespace

int main(int argc, char** argv) {
    constexpr int skipped = 77;
    // Thousands of labs are made one after another. A refusal only makes them fault their memory in afresh.
    static_cast<void>(mallopt(M_MMAP_THRESHOLD, 32 << 20));
    static_cast<void>(mallopt(M_TRIM_THRESHOLD, 256 << 20));
    Catch::Session session;
    std::vector<std::string> needs;
    session.cli(session.cli() | Catch::clara::Opt(needs, "root|VARIABLE")["--needs"]("skip without this"));
    if (const int status = session.applyCommandLine(argc, argv); status != 0) return status;
    for (const std::string& need : needs) {
        if (need == "root" ? geteuid() == 0 : std::getenv(need.c_str()) != nullptr) continue;
        std::printf("skipped: these tests need %s\n", need.c_str());
        return skipped;
    }
    session.configData().warnings = Catch::WarnAbout::NoTests;
    // Catch's own --filenames-as-tags changes the list in this way.
    for (const Catch::TestCase& test : Catch::getAllTestCasesSorted(session.config()))
        tag_by_place(const_cast<Catch::TestCase&>(test));
    return session.run();
}
