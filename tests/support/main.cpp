// The test runner. `--needs` skips a run, with meson's status for that, where the machine cannot do it.
#define CATCH_CONFIG_RUNNER
#include <malloc.h>
#include <unistd.h>

#include <set>

#include "tests/support/catch.hpp"

namespace {

// A test in tests/config/keys_test.cpp gets the tags [config] and [config/keys].
std::vector<std::string> tags_of(std::string place) {
    constexpr std::string_view top = "tests/";
    place = place.substr(place.rfind(top) + top.size());
    place.resize(place.rfind("_test.cpp"));
    std::vector<std::string> tags{place};
    for (std::size_t slash = place.find('/'); slash != std::string::npos; slash = place.find('/', slash + 1))
        tags.push_back(place.substr(0, slash));
    return tags;
}

// Catch's own --filenames-as-tags changes the list in these ways.
#if CATCH_VERSION_MAJOR < 3
using Catch::clara::Opt;
constexpr auto empty_run = Catch::WarnAbout::NoTests;

void print_names(Catch::Session& session) {
    const Catch::Config& config = session.config();
    for (const Catch::TestCase& test :
         Catch::filterTests(Catch::getAllTestCasesSorted(config), config.testSpec(), config))
        std::printf("%s\n", test.name.c_str());
}

void tag_by_place(Catch::Session& session) {
    for (const Catch::TestCase& test : Catch::getAllTestCasesSorted(session.config())) {
        std::vector<std::string> tags = tags_of(test.lineInfo.file);
        tags.insert(tags.end(), test.tags.begin(), test.tags.end());
        Catch::setTags(const_cast<Catch::TestCase&>(test), tags);
    }
}
#else
using Catch::Clara::Opt;
constexpr auto empty_run = Catch::WarnAbout::UnmatchedTestSpec;

void print_names(Catch::Session& session) {
    const Catch::Config& config = session.config();
    for (const Catch::TestCaseHandle& test :
         Catch::filterTests(Catch::getAllTestCasesSorted(config), config.testSpec(), config))
        std::printf("%s\n", test.getTestCaseInfo().name.c_str());
}

void tag_by_place(Catch::Session& /*session*/) {
    static std::set<std::string> texts;  // a tag does not own its text
    for (Catch::TestCaseInfo* test : Catch::getRegistryHub().getTestCaseRegistry().getAllInfos()) {
        for (const std::string& tag : tags_of(test->lineInfo.file))
            test->tags.emplace_back(*texts.insert(tag).first);
    }
}
#endif

}  // namespace

int main(int argc, char** argv) {
    constexpr int skipped = 77;
    // Thousands of labs are made one after another. A refusal only makes them fault their memory in afresh.
    static_cast<void>(mallopt(M_MMAP_THRESHOLD, 32 << 20));
    static_cast<void>(mallopt(M_TRIM_THRESHOLD, 256 << 20));
    Catch::Session session;
    std::vector<std::string> needs;
    bool lists_names = false;
    session.cli(session.cli() | Opt(needs, "root|VARIABLE")["--needs"]("skip without this") |
                Opt(lists_names)["--names"]("list the matching tests, one on a line"));
    if (const int status = session.applyCommandLine(argc, argv); status != 0) return status;
    for (const std::string& need : needs) {
        if (need == "root" ? geteuid() == 0 : std::getenv(need.c_str()) != nullptr) continue;
        std::printf("skipped: these tests need %s\n", need.c_str());
        return skipped;
    }
    session.configData().warnings = empty_run;
    tag_by_place(session);
    if (!lists_names) return session.run();
    print_names(session);
    return 0;
}
