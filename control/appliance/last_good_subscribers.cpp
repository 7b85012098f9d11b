#include "control/appliance/last_good_subscribers.hpp"

#include <filesystem>

#include "config/text.hpp"
#include "dataplane/host/private_file.hpp"

namespace loadline {
namespace {

std::string last_good_path(const StoreSettings& settings) {
    return settings.path + "-subscribers";
}

}  // namespace

void keep_as_last_good(const StoreSettings& settings, const std::vector<Subscription>& rows) {
    if (settings.path.empty()) return;
    if (rows.empty()) {
        std::filesystem::remove(last_good_path(settings));
        return;
    }
    DraftFile draft{last_good_path(settings)};
    draft.write(subscribers_csv(rows));
    draft.commit();
}

bool has_last_good_subscribers(const StoreSettings& settings) {
    std::error_code ignored;
    return !settings.path.empty() && std::filesystem::exists(last_good_path(settings), ignored);
}

SubscriberTable last_good_subscribers(const StoreSettings& settings) {
    if (settings.path.empty()) return {};
    try {
        return load_subscribers({.subscribers = last_good_path(settings)});
    } catch (const UsageError&) {
        return {};
    }
}

void forget_in_last_good(const StoreSettings& settings, const std::set<std::string>& identities) {
    std::vector<Subscription> rows = last_good_subscribers(settings).rows();
    if (std::erase_if(rows, [&](const Subscription& row) { return identities.contains(row.identity()); }) !=
        0)
        keep_as_last_good(settings, rows);
}

std::string faults_for_the_log(const std::string& faults) {
    std::vector<std::string> lines;
    for (const std::string_view line : split(faults, '\n')) lines.push_back(unquoted(std::string{line}));
    return joined(lines, "; ");
}

}  // namespace loadline
