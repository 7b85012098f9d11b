#include "control/history/fleet/fleet_url.hpp"

#include <libpq-fe.h>

#include <algorithm>
#include <map>
#include <memory>

#include "config/address.hpp"
#include "config/text.hpp"

namespace loadline {
namespace {

// What an unescaped @ or / in a password, or a wrong separator before it, leaves in the other parts.
bool is_mangled(std::string_view keyword, std::string_view value) {
    if (!keyword.ends_with("password") && lower_case(value).find("password=") != std::string::npos)
        return true;
    if (keyword == "port") return value.find_first_not_of("0123456789,") != std::string_view::npos;
    if (keyword == "user") return value.find('?') != std::string_view::npos;
    return (keyword == "host" || keyword == "dbname") && value.find('@') != std::string_view::npos;
}

bool is_this_host(std::string_view host) {
    return host.empty() || host.starts_with('/') || host.starts_with('@') || is_loopback_name(host);
}

}  // namespace

// libpq gathers the options from all their sources, and the invalid port 0 then stops it from connecting.
bool needs_tls_by_default(const std::string& url) {
    const std::array<const char*, 3> keys{"dbname", "port", nullptr};
    const std::array<const char*, 3> values{url.c_str(), "0", nullptr};
    const std::unique_ptr<PGconn, decltype(&PQfinish)> unopened{
        PQconnectStartParams(keys.data(), values.data(), 1), PQfinish};
    const std::unique_ptr<PQconninfoOption, decltype(&PQconninfoFree)> options{PQconninfo(unopened.get()),
                                                                               PQconninfoFree};
    if (!options) throw std::bad_alloc{};
    std::map<std::string_view, std::string_view> given;
    for (const PQconninfoOption* option = options.get(); option->keyword != nullptr; ++option)
        given[option->keyword] = option->val != nullptr ? option->val : "";
    return given["sslmode"] == "prefer" &&
           !(std::ranges::all_of(split(given["host"], ','), is_this_host) &&
             std::ranges::all_of(split(given["hostaddr"], ','), is_this_host));
}

void check_fleet_url(const std::string& url) {
    const std::unique_ptr<PQconninfoOption, decltype(&PQconninfoFree)> options{
        PQconninfoParse(url.c_str(), nullptr), PQconninfoFree};
    bool is_sound = options != nullptr;
    for (const PQconninfoOption* option = options.get(); is_sound && option->keyword != nullptr; ++option)
        is_sound = option->val == nullptr || !is_mangled(option->keyword, option->val);
    if (is_sound) return;
    throw UsageError(
        "--fleet-store cannot be read; check the names of its parameters, write it like "
        "postgresql://USER@HOST:5432/NAME?sslmode=verify-full, and put any password in a password file, "
        "or escape its @ as %40, its / as %2F and its % as %25");
}

}  // namespace loadline
