#include "config/subscriber_file.hpp"
#include "tests/support/catch.hpp"

namespace loadline::testing {

TEST_CASE("an address belongs to its longest prefix, in its own family") {
    const SubscriberTable table = parse_subscribers(
        "198.18.0.0/15,wide,,\n198.18.1.128/25,half,,\n198.18.1.129,one,,\n0.0.0.0/0,rest,,\n"
        "2001:2::/48,site,,\n2001:2:0:100::/56,home,,\nc612::/16,like the first,,\n",
        "s.csv");
    const auto name_at = [&](const char* address) {
        const Subscription* found = table.find(parse_address(address));
        return found != nullptr ? found->name : "none";
    };
    CHECK(name_at("198.18.1.127") == "wide");
    CHECK(name_at("198.18.1.128") == "half");
    CHECK(name_at("198.18.1.129") == "one");
    CHECK(name_at("198.19.255.255") == "wide");
    CHECK(name_at("198.20.0.0") == "rest");
    CHECK(name_at("2001:2:0:1ff::1") == "home");
    CHECK(name_at("2001:2:0:200::1") == "site");
    CHECK(name_at("2001:3::1") == "none");
}

TEST_CASE("a subscriber's networks leave out the longer prefixes of others") {
    const SubscriberTable table = parse_subscribers(
        "198.18.1.0/24,a,,\n198.18.1.64/26,b,,\n198.18.1.96/27,a,,\n198.18.0.0/15,c,,\n2001:2::/48,a,,\n",
        "s.csv");
    std::string networks;
    for (const Prefix& network : table.networks_of("a")) networks += to_string(network) + " ";
    CHECK(networks == "198.18.1.0/26 198.18.1.128/25 198.18.1.96/27 2001:2::/48 ");
}

}  // namespace loadline::testing
