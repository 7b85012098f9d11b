// Some results of the local store, on their way to the fleet's.
#pragma once

#include "control/history/fleet/postgres.hpp"
#include "control/history/store.hpp"

namespace loadline {

class Batch {
public:
    struct Entry {
        std::int64_t local_id = 0;
        // A digest of that ID and the document. It is the same each time the result is copied, and differs if
        // a store restored from a backup reuses the ID.
        std::string uid;
        WallTime start_time;
        std::string appliance;
        Owner owner;
    };

    // Up to `most` of those after the ID. Any that name no appliance become `appliance`'s.
    Batch(SqlSource& local, std::int64_t after, std::size_t most, const std::string& appliance);

    [[nodiscard]] const std::vector<Entry>& entries() const { return entries_; }
    // Whether it holds all that there was.
    [[nodiscard]] bool is_last() const { return is_last_; }

    // Call before the copy's transaction, so that other appliances need not wait for that to end.
    void make_partitions(Postgres& postgres) const;
    // Leaves out those that are there already, and those that are not wanted.
    void insert_into(Postgres& postgres, const std::function<bool(const Entry&)>& is_unwanted) const;

private:
    // The columns that the two stores have in common.
    struct Rows {
        std::string result, document;
        std::vector<std::string> samples;
    };

    [[nodiscard]] std::vector<std::size_t> missing_in(Postgres& postgres) const;

    std::vector<Entry> entries_;
    std::vector<Rows> rows_;  // one for each entry
    bool is_last_ = true;
};

}  // namespace loadline
