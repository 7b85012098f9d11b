// The verb `rates`.
#include "config/text.hpp"
#include "control/cli/console.hpp"
#include "control/cli/verbs.hpp"
#include "control/connection/flow_spec.hpp"
#include "control/protocol/sending_rate.hpp"
#include "control/report/formats.hpp"
#include "control/report/table.hpp"
#include "control/search/rate_table.hpp"

namespace loadline {

int run_rates(const Settings& settings, const Arguments& /*arguments*/) {
    Table table{{"row", "ip_mbps", "interval_1_us", "payload_1", "burst_1", "interval_2_us", "payload_2",
                 "burst_2", "add_on"},
                {},
                0};
    for (unsigned row = 0; row <= rate_table::last_row; ++row) {
        const Rate rate = rate_table::rate_of(row);
        const auto [first, second, add_on] = sending_rate_on_ticks(
            rate,
            std::max(settings.test.load.packet_size.value_or(default_packet_size), least_packet_size(false)));
        table.rows.push_back({whole(row), exact(rate.in_mbps()), whole(first.interval_us),
                              whole(first.payload), whole(first.burst), whole(second.interval_us),
                              whole(second.payload), whole(second.burst), whole(add_on)});
    }
    const Format format = settings.output.format;
    refuse_format(format, {Format::tr181, Format::junit}, "rate table");
    if (format != Format::json) {
        print(format == Format::csv ? table.csv() : table.text());
        return exit_status::done;
    }
    std::vector<std::string> objects;
    for (Table::Row& row : table.rows) {
        for (std::size_t i = 0; i < row.size(); ++i) row[i] = '"' + table.header[i] + "\": " + row[i];
        objects.push_back("  {" + joined(row, ", ") + "}");
    }
    print("[\n" + joined(objects, ",\n") + "\n]\n");
    return exit_status::done;
}

}  // namespace loadline
