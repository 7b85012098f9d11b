// Takes the arrival times of the first packets in each period of a flow.
#pragma once

#include "dataplane/load/reports.hpp"

namespace loadline {

class TrainSampler {
public:
    TrainSampler(FlowId flow, ReportSink& reports) : flow_(flow), reports_(reports) {}

    // add() must see every packet that arrives this long after the grid's origin, or later.
    [[nodiscard]] Duration wants_from() const { return PacketTrain::period * train_.number; }

    void add(std::uint32_t sequence, Duration since_origin) {
        if (since_origin < wants_from()) return;
        const auto number = static_cast<std::uint32_t>(since_origin / PacketTrain::period);
        if (number != train_.number) start(number);
        if (sequence == last_sequence_ + 1) train_.follows |= 1U << train_.count;
        last_sequence_ = sequence;
        train_.offsets_ns.at(train_.count) =
            static_cast<std::uint32_t>((since_origin - wants_from()).count());
        ++train_.count;
        if (train_.count == PacketTrain::most_packets) start(number + 1);
    }

private:
    void start(std::uint32_t number) {
        if (train_.count != 0) reports_.push({flow_, train_});
        train_ = {.number = number};
    }

    FlowId flow_;
    ReportSink& reports_;
    PacketTrain train_;
    std::uint32_t last_sequence_ = 0;
};

}  // namespace loadline
