// The HTTP API's routes, apart from the transport: a request goes in and a reply comes out.
#pragma once

#include <map>
#include <stop_token>
#include <string>

#include "config/codes.hpp"
#include "config/test_order.hpp"

namespace loadline {

class Appliance;

struct ApiRequest {
    std::string method;
    std::string path;
    std::multimap<std::string, std::string> query;
    std::string body;
    std::stop_token stop;  // requested once no one waits for the reply
    std::string caller;
};

struct ApiReply {
    int status = 200;
    std::string content_type;
    std::string body;
};

// What a request may have to wait for: the control lcore; a DNS lookup; files; or one of the two stores,
// briefly or for long.
LOADLINE_SPELT_ENUM(Effort, quick, order, reload, lookup, report, fleet_lookup, fleet_report);
Effort effort_of(const ApiRequest& request);

// Never throws: every error is a JSON reply.
ApiReply answer(Appliance& appliance, const ApiRequest& request);
ApiReply error_reply(int status, Code code, const std::string& message);

}  // namespace loadline
