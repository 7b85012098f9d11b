// The verb `backup`.
#include <fmt/core.h>

#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/history/store_backup.hpp"
#include "control/history/store_schema.hpp"

namespace loadline {
namespace {

constexpr Duration backup_patience = 30s;

void require_replaceable(const std::string& output, const std::string& store) {
    namespace fs = std::filesystem;
    std::error_code ignored;
    const fs::file_status status = fs::symlink_status(output, ignored);
    if (!fs::exists(status)) return;
    if (fs::is_regular_file(status) && !fs::equivalent(output, store, ignored) && is_backup(output)) return;
    throw UsageError(printable(output) + " exists, and is not an earlier backup; name another file");
}

}  // namespace

int run_backup(const Settings& settings, const Arguments& /*arguments*/) {
    const std::string& store = settings.store.path;
    const std::string& output = settings.backup.output;
    if (store.empty() || output.empty()) throw UsageError("run: loadline backup --store FILE --output FILE");
    require_replaceable(output, store);
    const Database database{store, Database::Mode::read, backup_patience};
    if (check_store(database))
        throw UsageError(printable(store) + " is not a loadline store; name another file");
    back_up(database, output);
    print(fmt::format("Copied {} to {}.\n", printable(store), printable(output)));
    return exit_status::done;
}

}  // namespace loadline
