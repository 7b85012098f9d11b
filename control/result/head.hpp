// What every result has, whichever procedure made it.
#pragma once

#include "config/error.hpp"
#include "config/setting.hpp"
#include "control/result/access_session.hpp"
#include "control/result/port_report.hpp"
#include "control/result/subscription.hpp"
#include "control/result/verdict.hpp"

namespace loadline {

// What was not measured is empty.
using Number = std::optional<double>;
using Count = std::optional<std::uint64_t>;

using Parameters = std::vector<std::pair<std::string, Shown>>;

LOADLINE_SPELT_ENUM(Ending, complete, failed, interrupted);
LOADLINE_SPELT_ENUM(Role, client, server);

// What other code needs of a result's parameters, which are stored by name. A result may lack any of them.
struct OrderedParameters {
    struct Limit {
        Number both;  // or only downstream, if `up` is given
        Number up;
    };

    std::optional<Direction> direction;
    std::vector<std::string> streams;
    bool has_fixed_rate = false;
    unsigned dscp = 0;
    unsigned clients = 1;
    unsigned max_hops = 0;
    Duration tmax = 1s;
    Duration final_time{};
    Limit max_loss, max_reordering, max_rtt_s, max_pdv_s;
};

struct ResultHead {
    unsigned schema = 1;
    std::string software = "loadline " LOADLINE_VERSION;
    std::optional<Verdict> verdict;  // empty if nothing was asked
    std::vector<Check> checks;
    Ending status = Ending::complete;
    std::optional<Fault> error;
    Role role = Role::client;
    std::string target;  // the far end: a client's servers, or a server's client
    std::optional<std::string> start_time;
    std::optional<std::string> end_time;
    std::optional<Datapath> datapath;
    std::optional<Timestamps> timestamps;
    Count protocol;                                 // the version of UDPSTP; the oldest, if servers differed
    bool one_clock = false;                         // both ends shared a clock, so one-way delay is absolute
    std::optional<AccessSessionResult> subscriber;  // if the port has several clients, or obtains its address
    std::vector<PortReport> ports;                  // this end's port, and on a local path the far port
    std::optional<std::string> appliance;
    std::optional<SubscriptionResult> subscription;  // if --subscribers has the client's address
    std::string note;
    bool ignore = false;
    LabelSet labels;
    Purpose purpose = Purpose::capacity;  // at a server, as its client told it
    Parameters parameters;

    template <class T>
    [[nodiscard]] std::optional<T> parameter(std::string_view name) const {
        const auto found = std::ranges::find(parameters, name, &Parameters::value_type::first);
        const T* value = found == parameters.end() ? nullptr : std::get_if<T>(&found->second);
        return value != nullptr ? std::optional{*value} : std::nullopt;
    }
    [[nodiscard]] OrderedParameters ordered() const;
    [[nodiscard]] bool has_several_clients() const { return ordered().clients > 1; }
    void fail(const Fault& fault) {
        status = fault.code == Code::interrupted || fault.code == Code::unfinished ? Ending::interrupted
                                                                                   : Ending::failed;
        error = fault;
    }
};

// The settings of the given sections and any that `procedure` uses, but for secrets.
Parameters parameters_of(const Settings& settings, const std::vector<std::string>& sections,
                         std::optional<ProcedureKind> procedure = {});

}  // namespace loadline
