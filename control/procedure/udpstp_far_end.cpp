#include "control/procedure/udpstp_far_end.hpp"

#include <deque>

#include "control/analysis/stability.hpp"
#include "control/procedure/restart_watch.hpp"
#include "control/procedure/stream_run.hpp"

namespace loadline {
namespace {

// A server allows a source 48 Setups in 10 s, by default.
constexpr unsigned setups_in_period = 48;
constexpr Duration setup_gap = 210ms;

// The streams of one phase, which start together, end early together and fail together.
class UdpstpPhase final : public RunningPhase {
public:
    UdpstpPhase(Network& network, Peers& peers, const PhaseOrder& order, bool watches_server, Alarm& alarm,
                Instant now)
        : until_stable_(std::ranges::all_of(order.streams, &Stream::until_stable)) {
        StreamRun::Place place{.has_siblings = order.streams.size() > 1};
        for (const Stream& stream : order.streams) {
            place.test_connections += stream.flows.value();
            place.has_opposite_stream |= stream.direction != order.streams.front().direction;
        }
        // The range leaves out zero, which means no identifier.
        const auto first_ident = network.random() % (UINT16_MAX + 1 - max_streams) + max_streams;
        for (const Stream& stream : order.streams) {
            place.ident = static_cast<std::uint16_t>(first_ident ^ streams_.size());
            streams_.emplace_back(network, peers, stream, place, alarm, now);
        }
        if (const Stream& first = order.streams.front(); first.outlives_outages() && watches_server)
            restart_watch_.emplace(network, peers, first.vlan, alarm);
    }

    void advance(Instant now) override {
        bool are_set_up = true;
        for (StreamRun& stream : streams_) are_set_up &= stream.is_set_up(now);
        abort_if_any_failed(now);
        if (are_set_up) {
            for (StreamRun& stream : streams_) stream.advance(now);
        }
        abort_if_any_failed(now);
        if (restart_watch_) watch_server(now);
        if (until_stable_) end_if_stable(now);
    }

    // A stream that has failed is ending already.
    void abort(const Fault& fault, Instant now) override {
        for (StreamRun& stream : streams_) {
            if (!stream.error()) stream.abort(fault, now);
        }
    }

    void show_progress(const ProgressObserver& observer) override {
        if (!std::ranges::all_of(streams_, &StreamRun::has_started)) return;
        for (std::size_t index = 0; !is_announced_ && index < streams_.size(); ++index)
            observer(StreamStart{streams_[index].heading(), index == 0, index + 1 == streams_.size()});
        is_announced_ = true;
        for (StreamRun& stream : streams_) stream.show_progress(observer);
    }

    [[nodiscard]] bool is_done() const override { return std::ranges::all_of(streams_, &StreamRun::is_done); }

    [[nodiscard]] PhaseOutcome outcome() const override {
        PhaseOutcome outcome;
        for (const StreamRun& stream : streams_) stream.add_to(outcome);
        return outcome;
    }

    [[nodiscard]] bool deserves_another_try() const override {
        return std::ranges::any_of(streams_, &StreamRun::may_have_lost_response);
    }

private:
    void abort_if_any_failed(Instant now) {
        const auto failed = std::ranges::find_if(
            streams_, [](const StreamRun& stream) { return stream.error().has_value(); });
        if (failed != streams_.end()) abort(*failed->error(), now);
    }

    void watch_server(Instant now) {
        if (is_done()) {
            restart_watch_->stop(now);
        } else if (is_announced_) {
            const Instant heard =
                std::ranges::max_element(streams_, {}, &StreamRun::last_heard)->last_heard();
            if (restart_watch_->has_lost_server(heard, now))
                abort({Code::far_end_down,
                       "the server no longer has the test, so it stopped or restarted; see its log"},
                      now);
        }
    }

    // A stream that went on alone would no longer meet the others' load.
    void end_if_stable(Instant now) {
        const std::size_t passed = std::ranges::min_element(streams_, {}, &StreamRun::progress)->progress();
        if (!stability_.is_due(passed) || !std::ranges::all_of(streams_, &StreamRun::may_end_early)) return;
        for (StreamRun& stream : streams_) stream.end_as_stable(now);
    }

    std::deque<StreamRun> streams_;
    std::optional<RestartWatch> restart_watch_;
    bool until_stable_;
    bool is_announced_ = false;
    StabilityWatch stability_;
};

class UdpstpFarEnd final : public FarEnd {
public:
    UdpstpFarEnd(Network& network, const Request& request)
        : network_(network),
          peers_{request.servers, request.credentials, request.client},
          is_local_(request.head.one_clock),
          offers_extensions_(request.test.extensions) {}

    [[nodiscard]] Abilities abilities() const override {
        return {.address = peers_.servers.empty() ? IpAddress{} : peers_.servers.front().endpoint.address,
                .shares_clock = is_local_,
                .counts_exactly = is_local_ && offers_extensions_,
                .pause_per_flow = is_local_ ? Duration{} : setup_gap,
                .longest_pause = setups_in_period * setup_gap};
    }

    std::unique_ptr<RunningPhase> start(const PhaseOrder& order, Alarm& alarm, Instant now) override {
        return std::make_unique<UdpstpPhase>(network_, peers_, order, !is_local_, alarm, now);
    }

    void describe(ResultHead& head) const override {
        for (const ServerProfile& server : peers_.servers) {
            if (server.version_is_settled) head.protocol = least_of(head.protocol, Count{server.version});
        }
    }

private:
    Network& network_;
    Peers peers_;
    bool is_local_;
    bool offers_extensions_;
};

}  // namespace

std::unique_ptr<FarEnd> make_udpstp_far_end(Network& network, const Request& request) {
    return std::make_unique<UdpstpFarEnd>(network, request);
}

}  // namespace loadline
