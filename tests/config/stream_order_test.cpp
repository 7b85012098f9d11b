#include "config/stream_order.hpp"

#include "config/config_file.hpp"
#include "config/test_order.hpp"
#include "control/web/settings_json.hpp"
#include "tests/support/catch.hpp"
#include "tests/support/virtual_lab.hpp"

namespace loadline::testing {

TEST_CASE("flags, a file and the API's body order the same streams") {
    const Settings settings =
        GENERATE(settings_from("--dscp 8 --packet-size 900 --stream name=voice,dscp=46,rate=2M/1M "
                               "--stream name=data,direction=up,mix=64:7,1500:1"),
                 read_configuration(R"(
test:
  dscp: 8
  packet_size: 900
  streams:
    - &voice {name: voice, DSCP: 46, rate: 2 Mbit/s / 1 Mbit/s}
    - name: data
      direction: up
      mix: "64:7, 1500:1"
)",
                                    "a.yaml", {}),
                 settings_for(parse_test_order(R"({"dscp": 8, "packet_size": 900, "streams": [
            {"name": "voice", "dscp": 46, "rate": "2M/1M"}, {"name": "data", "direction": "up", "mix": "64:7,1500:1"}]})"),
                              {}));
    const std::vector<TestSettings> streams = settings.test.by_stream();
    REQUIRE(streams.size() == 3);
    const auto key = [](const Stream& each) {
        return std::tuple{each.name.value(), each.direction, each.dscp, each.rate, each.load.largest_size()};
    };
    CHECK(key(streams[0]) == std::tuple{"voice", Direction::down, 46U, Rate::mbps(2), 900U});
    CHECK(key(streams[1]) == std::tuple{"voice", Direction::up, 46U, Rate::mbps(1), 900U});
    CHECK(key(streams[2]) == std::tuple{"data", Direction::up, 8U, std::optional<Rate>{}, 1500U});
}

TEST_CASE("a slip in a file's stream is told with its line and its remedy") {
    const auto [entry, message] = GENERATE(table<std::string, std::string>({
        {"{name: b, dspc: 46}", "a.yaml:4: streams.dspc: unknown key 'dspc'; did you mean dscp?"},
        {"{name: b, dscp: 64}", "a.yaml:4: streams.dscp: 64 is out of range"},
        {"{name: b, duration: 5s}", "a.yaml:4: streams.duration: duration is the same for all streams"},
        {"{dscp: 4}", "a.yaml:4: streams: a stream has no name"},
        {"{name: 'b,rate=1G'}", "a.yaml:4: streams.name: a name is plain text"},
        {"{name: a}", "a.yaml:4: streams: two streams are named a"},
    }));
    CHECK_THROWS_WITH(
        read_configuration("test:\n  streams:\n    - name: a\n    - " + entry + "\n", "a.yaml", {}),
        Contains(message));
}

TEST_CASE("the API's schema has each setting's type, range and procedures") {
    const Json dscp = schema_of(find_setting("test", "dscp"));
    CHECK(dscp["type"] == "integer");
    CHECK(dscp["maximum"] == 63);
    CHECK(dscp["x-procedures"] ==
          Json::parse(R"(["capacity", "soak", "diagnosis", "throughput", "rfc2544"])"));
    CHECK(schema_of(find_setting("test", "duration"))["x-maximum_s"] == 30 * 86400);
    CHECK(schema_of(find_setting("test", "direction"))["default"] == "both");
    const Json stream = schema_of(find_setting("test", "streams"))["items"]["properties"];
    CHECK(stream["priority"]["maximum"] == 7);
    CHECK_FALSE(stream.contains("duration"));
}

TEST_CASE("a parameter that a later release adds, or one out of range, is skipped") {
    StreamParameters stream{.priority = 3};
    take_travelling_parameters(stream, {"colour=green", "priority=8", "name=voice", "dscp=46"});
    CHECK(travelling_parameters(stream) == std::vector<std::string>{"name=voice"});
    CHECK(stream.dscp == 0);
}

}  // namespace loadline::testing
