#include "control/history/store_backup.hpp"

#include <fstream>

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/history/store_schema.hpp"
#include "control/history/store_space.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

std::string backup_name(const std::string& store, std::int64_t version) {
    return fmt::format("{}-version-{}", store, version);
}

}  // namespace

void back_up(const Database& database, const std::string& output) {
    try {
        DraftFile draft{output};
        database.copy_to(draft.draft_path());
        Database{draft.draft_path(), Database::Mode::write, 0s}.run_script("PRAGMA journal_mode = DELETE");
        draft.commit();
    } catch (const std::system_error& error) {
        throw StoreError(StoreError::Cause::disk,
                         fmt::format("{} cannot be written ({}); free some space, or name another file",
                                     printable(output), error.code().message()));
    }
}

// In SQLite's header, the byte at 18 is 1 in a file with no write-ahead log.
bool is_backup(const std::string& path) {
    constexpr std::streamoff write_version_at = 18;
    if (std::ifstream{path}.seekg(write_version_at).get() != 1) return false;
    try {
        check_store(Database{path, Database::Mode::read, 0s});
        return true;
    } catch (const std::runtime_error&) {
        return false;
    }
}

std::string back_up_before_upgrade(const Database& database) {
    const std::string name = backup_name(database.path(), database.integer("PRAGMA user_version"));
    const auto size = static_cast<std::uintmax_t>(database.integer("PRAGMA page_count") *
                                                  database.integer("PRAGMA page_size"));
    if (room_beside(database.path()) / 2 < size)
        return "upgrading the store with no backup, for want of room";
    back_up(database, name);
    return "upgrading the store; its backup is " + name;
}

std::vector<std::string> backups_before_upgrades(const std::string& store) {
    std::vector<std::string> found;
    for (int version = 1; version < store_version && !store.empty(); ++version) {
        if (std::error_code ignored; std::filesystem::exists(backup_name(store, version), ignored))
            found.push_back(backup_name(store, version));
    }
    return found;
}

}  // namespace loadline
