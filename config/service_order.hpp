// One entry of the list of services, as a user writes it: name=voice,dscp=46,cir=2M/1M.
#pragma once

#include "config/setting.hpp"

namespace loadline {

// These throw UsageError.
const Setting& find_service_setting(std::string_view key);
// Takes a value for both directions, or DOWN/UP.
void check_service_value(const Setting& setting, const std::string& value);
StreamOrder parse_service(std::string_view text);
std::vector<StreamOrder> parse_services(const std::vector<std::string>& texts);

// One for each direction in which the entry runs, out of those of its test.
std::vector<Service> services_in(const StreamOrder& entry, Direction tested);

// The frames of an EMIX, in bytes. `mtu_frame` stands for the letter h. Throws UsageError.
std::vector<unsigned> emix_frames(std::string_view letters, unsigned mtu_frame);

}  // namespace loadline
