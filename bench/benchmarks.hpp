// Every benchmark, by the file that it is in.
#pragma once

#include "bench/findings.hpp"

namespace loadline::bench {

// sending.cpp
void send_into_null(Findings& findings);
void send_many_flows(Findings& findings);
void send_access_loads(Findings& findings);
void pacing(Findings& findings);
// receiving.cpp
void receive_replayed(Findings& findings);
// link.cpp
void core_to_core(Findings& findings);
void eight_services(Findings& findings);
void search_at_100g(Findings& findings);
// paths.cpp
void over_memif(Findings& findings);
void over_loopback(Findings& findings);
void through_shaper(Findings& findings);
void under_flood(Findings& findings);
// veth.cpp
void over_veth(Findings& findings);
// appliance.cpp
void many_clients(Findings& findings);
void many_tests(Findings& findings);
void long_history(Findings& findings);
void while_scraped(Findings& findings);
void past_the_wrap(Findings& findings);
// fleet.cpp
void fleet_at_scale(Findings& findings);
// searches.cpp
void searches(Findings& findings);
// With this flag and these three arguments, the program runs every step-th line into a file for searches().
inline constexpr std::string_view hard_lines_flag = "--hard-lines";
void run_hard_lines(std::size_t first, std::size_t step, const std::string& file);
void recorded_traces(Findings& findings);

}  // namespace loadline::bench
