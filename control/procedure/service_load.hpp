// From the services that a user lists to the streams that carry them.
#pragma once

#include "control/analysis/event_finder.hpp"
#include "control/procedure/request.hpp"

namespace loadline {

// One direction of a service on one port.
class ServicePlan {
public:
    // `mtu` is the port's, in IP bytes.
    ServicePlan(Service given, const TestSettings& test, Framing framing, unsigned mtu, bool v6);

    // A stream of so many Ethernet bits a second, which outlives outages.
    [[nodiscard]] Stream stream(Rate information_rate, Colour colour = Colour::green) const;
    // The load that makes up the CIR together with the tester's own feedback, which a policer counts too.
    [[nodiscard]] Rate committed_load(bool runs_both_ways) const;
    // A slower load has too few frames to keep the ends' timers going.
    [[nodiscard]] Rate least_load() const;
    [[nodiscard]] double mean_frame() const { return base_.load.mean_size() + framing_.overhead(); }
    [[nodiscard]] Framing framing() const { return framing_; }
    [[nodiscard]] ServiceProfile profile() const;

    Service service;

private:
    Stream base_;
    Framing framing_;
    bool v6_;
};

// Each direction of each service. A soak with none listed has one, made of the test's rate, sizes and limits.
std::vector<ServicePlan> plans_for(const ServiceSettings& services, const TestSettings& test, Framing framing,
                                   unsigned mtu, bool v6);

// Gives the ports the tags that the services name, and the test the streams that its ports must have room
// for.
void prepare_services(Settings& settings, Duration default_duration);
// Throws UsageError for a service that the port cannot send.
void check_services(const Settings& settings, unsigned mtu, bool v6);

Pace pace_of(const Stream& stream);

}  // namespace loadline
