// The result of a diagnosis (RFC 8337), or the plan of one.
#pragma once

#include "control/result/head.hpp"
#include "control/result/model_finding.hpp"

namespace loadline {

struct ModelSummary {
    TcpModel name = TcpModel::reference;
    std::uint64_t window = 0;  // window and run length are per flow
    double run_length = 0;
    double ratio_to_reference = 0;
    unsigned flows = 1;
    double ip_mbps = 0;
    double h = 0, s = 0;  // the test's lines are s n - h and s n + h
    std::uint64_t packets_to_pass = 0;
};

struct DiagnosticTest {
    ModelTest name = ModelTest::paced_full_rate;
    Direction direction = Direction::down;
    std::optional<Verdict> verdict;
    Count packets, marks, reordered, reordering_extent;
    std::string reason;
    std::string stream;
    Number expected_s;
    Count expected_bytes;
    double budget_s = 0;
    std::vector<std::uint64_t> marked;
};

struct DiagnosisResult : ResultHead {
    ModelSummary model;
    std::vector<DiagnosticTest> tests;

    [[nodiscard]] bool has_passed() const { return verdict == Verdict::pass; }
};

}  // namespace loadline
