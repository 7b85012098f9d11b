// What a client may ask of a server, and what it takes as the answer.
#pragma once

#include "control/connection/session.hpp"

namespace loadline {

// Why the server that answered the Setup cannot run the session's flow.
std::optional<Fault> lack_of_peer(const Session& session);

// An Activation Response gives no reason, so this goes by what was asked.
Fault activation_refusal(const FlowSpec& asked, const std::string& server);

// Whether `got` is a possible answer of a server to `asked`.
bool is_answer_to(const FlowSpec& asked, const FlowSpec& got, bool v6);

// A warning, if the server is to send and its response lacks a parameter that the sender must heed.
std::optional<Fault> unheeded_parameters(const FlowSpec& asked, const Activation& response);

// Warnings of those changes by the server that a user would notice.
std::vector<Fault> changes_between(const FlowSpec& asked, const FlowSpec& got);

}  // namespace loadline
