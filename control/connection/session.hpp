// What the two ends of a connection have agreed on, and the signing and checking that follows from it.
#pragma once

#include "control/connection/flow_spec.hpp"
#include "control/connection/network.hpp"
#include "control/search/joint_search.hpp"

namespace loadline {

// What all streams of a test have had delivered, in each direction.
struct TestLoad {
    LoadTimeline down, up;
};

struct Session {
    bool serves = false;
    Route route;
    FlowSpec spec;
    std::uint8_t auth_mode = 0;
    std::uint8_t key_id = 0;
    HmacKey own_key;
    HmacKey peer_key;
    Duration wall_offset{};  // frozen for load and Status times, so that a clock step cannot bend a delay
    std::shared_ptr<TimeGrid> grid = std::make_shared<TimeGrid>();  // shared by the flows of a stream
    std::shared_ptr<TestLoad> test_load = std::make_shared<TestLoad>();
    std::shared_ptr<JointSearch> joint_search;  // on a server, in a test of several flows
    std::size_t tests_before = 0;               // tests already running at the server when this one began

    [[nodiscard]] FlowId flow() const { return route.local.port; }
    [[nodiscard]] bool v6() const { return route.local.address.is_v6(); }

    [[nodiscard]] LoadTimeline& own_load() const {
        return spec.direction == Direction::up ? test_load->up : test_load->down;
    }
    // The route for load. Status PDUs take it too, without the ECN codepoint.
    [[nodiscard]] Route marked_route() const {
        Route marked = route;
        marked.traffic_class = spec.traffic_class();
        marked.priority = spec.priority;
        marked.drop_eligible = spec.drop_eligible;
        return marked;
    }

    // Older versions sign only the Setup Request, which the connection handles by itself.
    [[nodiscard]] bool signs(std::uint16_t pdu_id) const {
        return spec.protocol().has_trailers &&
               auth_mode >= (pdu_id == Status::id ? Trailer::signs_status : 1);
    }

    // For a PDU that leaves now.
    [[nodiscard]] Trailer trailer(std::uint16_t pdu_id, WallTime now) const {
        return signs(pdu_id) ? Trailer{auth_mode, WireTime::from(now).seconds, {}, key_id}
                             : Trailer{auth_mode};
    }
    [[nodiscard]] Seal seal(std::uint16_t pdu_id) const {
        return {signs(pdu_id) ? std::optional{own_key} : std::nullopt, spec.has_checksums()};
    }

    [[nodiscard]] const HmacKey* key_for(Bytes pdu) const {
        return pdu.size() > Trailer::size && signs(id_of(pdu)) ? &peer_key : nullptr;
    }
    // RFC 9946 6.2, for a PDU of the right size.
    [[nodiscard]] bool accepts(const Datagram& datagram, const Trailer& trailer, WallTime now) const {
        if (spec.protocol().has_checksums && !checksum_passes(datagram.payload)) return false;
        if (!signs(id_of(datagram.payload))) return true;
        return trailer.mode == auth_mode && trailer.key_id == key_id && datagram.authentic &&
               is_timely(trailer.time, now, spec.protocol());
    }
};

}  // namespace loadline
