// Interleaved rounds, and the tables that a benchmark makes of them.
#pragma once

#include <functional>
#include <map>

#include "control/report/table.hpp"

namespace loadline::bench {

struct Contender {
    std::string name;
    std::function<double()> measure;
};

// In each turn every contender is measured once. Its figure for a round is the mean of that round's turns.
struct Pace {
    unsigned rounds = 5;
    unsigned turns = 1;
    bool warms_up = false;  // by a first turn that does not count
};

struct Figures {
    std::string name;
    std::vector<double> by_round;
};

// In the order of the contenders.
std::vector<Figures> take_turns(const std::vector<Contender>& contenders, Pace pace = {});

double median_of(std::vector<double> values);

struct Work {
    std::string name;
    std::string unit = "Mpps";
    std::optional<double> target{};  // the least ratio
    int places = 2;                  // of the ratio
};

struct Comparison {
    Work work;
    Figures ours;
    Figures baseline;
};

// What one benchmark found. Each part is printed as it comes.
class Findings {
public:
    explicit Findings(const std::string& benchmark) : name_("`" + benchmark + "`") {}

    // Comes before any row. Rows that were taken under another condition then keep their place in the page.
    void qualify(const std::string& condition);
    // A row of the table of ratios, which are taken within each round.
    void compare(const Work& work, const Figures& ours, const Figures& baseline);
    // A row of the table of what has no baseline.
    void note(const std::string& work, const std::string& result);
    // A table that is this benchmark's alone.
    void tabulate(const std::string& name, const Table& table);
    // Says how to get the rows that were not measured. The page would lose them, so it is then not renewed.
    void leave_out(const std::string& remedy);

    [[nodiscard]] const std::vector<Comparison>& comparisons() const { return comparisons_; }
    // In Markdown, a table follows a line `<!-- NAME -->`. Returns `page` with this benchmark's rows renewed.
    [[nodiscard]] std::string written_into(std::string page) const;

private:
    void add_row(const std::string& table, Table::NamedCells cells);

    std::string name_;  // the first cell of its rows
    bool is_whole_ = true;
    std::vector<Comparison> comparisons_;
    std::map<std::string, Table> shared_tables_;
    std::map<std::string, Table> own_tables_;
};

}  // namespace loadline::bench
