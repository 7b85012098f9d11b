// What the API's handlers share.
#pragma once

#include "config/text.hpp"
#include "control/report/json_codec.hpp"
#include "control/web/api.hpp"

namespace loadline {

inline constexpr const char* html_type = "text/html; charset=utf-8";

inline ApiReply json_reply(const Json& json, int status = 200) {
    return {status, "application/json", dump(json) + "\n"};
}

inline ApiReply not_found(const std::string& what) {
    return error_reply(404, Code::not_found, "there is no such " + what + "; see /api/v1/openapi.json");
}

// A request that has found its route.
struct Call {
    Appliance& appliance;
    const ApiRequest& request;
    std::multimap<std::string, std::string> query;  // the parameters not yet taken
    std::uint64_t id = 0;

    std::optional<std::string> take(const std::string& name) {
        const auto entry = query.extract(name);
        return entry ? std::optional{entry.mapped()} : std::nullopt;
    }
    void refuse_the_rest() const {
        if (!query.empty())
            throw UsageError("the parameter '" + printable(query.begin()->first) +
                             "' is unknown or repeated; see /api/v1/openapi.json");
    }
};

}  // namespace loadline
