// The link's port as a card with no timestamps of its own, whose cable can be pulled.
#pragma once

#include "dataplane/port/port.hpp"

namespace loadline::testing {

class PlainPort final : public Port {
public:
    explicit PlainPort(Port& wire, std::optional<Rate> speed = {}) : wire_(wire), info_(wire.info()) {
        info_.speed = speed;
        info_.datapath = Datapath::dpdk;
        info_.timestamps = Timestamps::software;
    }
    [[nodiscard]] const PortInfo& info() const override { return info_; }
    PortQueue& queue(std::size_t index) override { return wire_.queue(index); }
    bool link_up() override { return has_link; }

    bool has_link = true;

private:
    Port& wire_;
    PortInfo info_;
};

}  // namespace loadline::testing
