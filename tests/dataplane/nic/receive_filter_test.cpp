#include "dataplane/nic/receive_filter.hpp"

#include <sched.h>

#include <thread>

#include "tests/support/catch.hpp"
#include "tests/support/nic_lab.hpp"
#include "tests/support/process.hpp"

namespace loadline::testing {

TEST_CASE("IPv6 finds its neighbour on a virtual function that is not trusted") {
    const DriverHabits habits = GENERATE(iavf_habits(), mlx5_function_habits(), novel_habits(), ice_habits());
    CAPTURE(habits.driver);
    NicLab lab{
        "--link delay=1ms --rate 5M --duration 1s --address 2001:db8::1:2/64 --far-address 2001:db8::3:4/64",
        habits};
    CHECK(error_code(lab->run()) == std::nullopt);
    lab.close();
    CHECK(lab.far().groups.empty());
    CHECK_FALSE(lab.far().takes_all_multicast);
}

TEST_CASE("a leased address joins its group, and no lcore waits for that") {
    NicLab lab{"--link delay=1ms --address 2001:db8::2/64 --far-address 2001:db8::1/64", iavf_habits()};
    const Mac group{0x33, 0x33, 0xFF, 0xAB, 0xCD, 0xEF};
    for (const bool is_ours : {true, false}) {
        lab.near_port().as<AddressFilter>().take_address(parse_address("2001:db8::12ab:cdef"), is_ours);
        lab->pass(100ms);
        CHECK(lab.near().groups.contains(group) == is_ours);
    }
    CHECK(lab.near().slow_calls_on_lcores.empty());
}

// mlx5_nl.c, mlx5_nl_mac_addr_modify: Linux 5.19 takes the flags of its deletion for another request.
TEST_CASE("a shared interface is in our groups only while we hold its card", "[kernel]") {
    const LoneNic lone{mlx5_function_habits()};
    const EthDevice device{lone.nic.name, "near"};
    std::string during;
    std::string after;
    std::jthread{[&] {
        if (unshare(CLONE_NEWNET) != 0) return;
        shell("ip link add card type veth peer name other");
        {
            const ReceiveFilter filter{device,
                                       {.shared_interface = HostNetwork{}.interface("card"),
                                        .has_ipv6 = true,
                                        .addresses = {parse_address("2001:db8::12ab:cdef")}}};
            during = shell("ip maddress show card");
        }
        after = shell("ip maddress show card");
    }}.join();
    CHECK_THAT(during, Contains("33:33:ff:ab:cd:ef"));
    CHECK_THAT(after, !Contains("33:33:ff:ab:cd:ef"));
}

// mlx5_rxmode.c: each change of mode calls mlx5_traffic_restart, which takes away the rules that receive.
TEST_CASE("a card that the kernel shares changes no mode as its groups grow") {
    LoneNic lone{mlx5_function_habits()};
    const EthDevice device{lone.nic.name, "near"};
    // No interface has the index 0, so this host joins nothing.
    ReceiveFilter filter{device, {.shared_interface = HostInterface{}, .has_ipv6 = true}};
    lone.nic.is_on_an_lcore = true;  // so that it notes each call
    for (unsigned client = 0; client < 100; ++client)
        filter.take_address(parse_address("2001:db8::1").plus(client), true);
    filter.apply();
    CHECK(lone.nic.slow_calls_on_lcores.empty());
    CHECK_THAT(std::string{filter.doubt()}, Contains("was refused IPv6's multicast groups"));
}

TEST_CASE("tagged frames reach a device that passes only the VLANs that it is told") {
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s --vlan 100,7 --outer-tag 0x8100", iavf_habits()};
    CHECK(error_code(lab->run()) == std::nullopt);
    CHECK(lab.near().vlans == std::set{100U});
}

TEST_CASE("tagged frames reach a virtual function whose host gives it no filter") {
    DriverHabits habits = iavf_habits();
    habits.filters_vlans = false;
    habits.vlan_entry_status = -EIO;  // iavf_dev_vlan_filter_set
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s --vlan 100", habits};
    CHECK(error_code(lab->run()) == std::nullopt);
}

TEST_CASE("a virtual function takes what its host must trust it for, or the error says so") {
    const std::string flags = GENERATE("--vlan 100,7", "--mac 02:00:00:00:07:07");
    DriverHabits habits = iavf_habits();
    habits.is_trusted = GENERATE(true, false);
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s " + flags, habits, ice_habits()};
    const CapacityResult result = lab->run();
    REQUIRE(result.error.has_value() == !habits.is_trusted);
    if (result.error)
        CHECK_THAT(result.error->message, Contains("near is a virtual function") && Contains("trust on"));
}

TEST_CASE("an error on mlx5 names trust only for a virtual function") {
    const bool is_function = GENERATE(true, false);
    NicLab lab{"--link loss=100% --rate 5M --duration 1s --mac 02:00:00:00:07:07",
               is_function ? mlx5_function_habits() : mlx5_habits(), ice_habits()};
    CHECK(contains(lab->run().error.value().message, "trust on") == is_function);
}

// iavf_vchnl.c, iavf_config_promisc.
TEST_CASE("a host that has no promiscuous mode for its virtual function is named at the start") {
    DriverHabits habits = iavf_habits();
    habits.has_modes = false;
    CHECK_THROWS_WITH(NicLab("--link delay=1ms --mac 02:00:00:00:07:07", habits, ice_habits()),
                      Contains("only if it is trusted"));
}

TEST_CASE("a port takes other MAC addresses only while we hold it") {
    NicLab lab{"--link delay=1ms --rate 5M --duration 1s --mac 02:00:00:00:07:07", i40e_habits()};
    CHECK(error_code(lab->run()) == std::nullopt);
    lab.close();
    CHECK_FALSE(lab.near().is_promiscuous);
}

}  // namespace loadline::testing
