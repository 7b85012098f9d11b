// Which of a flow's missing packets our own port dropped. A NIC's count comes late, so a claim may have to
// wait.
#pragma once

#include "control/connection/network.hpp"
#include "control/protocol/record.hpp"

namespace loadline {

// Keeps the `local_drops` of a record, and of its sub-intervals.
class DropClaims {
public:
    // In place of a sub-interval's index, for what came after the last.
    static constexpr std::size_t tail = SIZE_MAX;

    DropClaims(Network& network, FlowId flow, ReceiverRecord& record)
        : network_(network), flow_(flow), record_(record) {}

    // The sub-interval already counts these packets as lost.
    void add(std::size_t index, const Missing& missing);
    // The sub-interval's loss fell. A late packet was no local drop, though its gap may have claimed one.
    void revise(std::size_t index);
    // Asks the port again about the claims that wait.
    void retry();
    // Ends the waiting. A claim that is still open sets `drops_unknown`.
    void close();

    // How many of the last sub-intervals may yet change.
    [[nodiscard]] std::size_t unsettled() const;

private:
    struct Claim {
        std::size_t index;
        Missing missing;
    };

    Network& network_;
    FlowId flow_;
    ReceiverRecord& record_;
    std::vector<Claim> waiting_;
};

}  // namespace loadline
