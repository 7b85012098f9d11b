#include "control/procedure/request.hpp"

#include "config/test_order.hpp"
#include "config/text.hpp"
#include "control/procedure/request_check.hpp"

namespace loadline {
namespace {

std::uint8_t setup_flags(const TestSettings& test) {
    return static_cast<std::uint8_t>((test.jumbo ? Setup::jumbo : 0) |
                                     (test.traditional_mtu ? Setup::traditional_mtu : 0) |
                                     (test.extensions ? Setup::offers_extensions : 0));
}

Credentials credentials_of(const AuthSettings& auth, const KeyTable& keys, WallTime now) {
    if (keys.empty()) return {};
    const Key& key = keys.for_sending(auth.key_id, now);
    return {.mode = static_cast<std::uint8_t>(auth.mode.value_or(1)), .key_id = key.id, .secret = key.secret};
}

std::string target_of(const Settings& settings) {
    if (!settings.host.link.empty()) return "link " + settings.host.link;
    return settings.host.has_far_end() ? without_device_secrets(settings.host.far_port.device)
                                       : joined(settings.test.servers, " ");
}

// Results of the first four procedures have always had every setting of the section `test`.
Parameters parameters_for(const Settings& settings) {
    std::vector<std::string> sections{"test", "host", "port", "far_port"};
    if (settings.procedure > ProcedureKind::throughput)
        return parameters_of(settings, {"host", "port", "far_port"}, settings.procedure);
    if (settings.procedure != ProcedureKind::capacity)
        sections.emplace_back(own_section_of(settings.procedure));
    return parameters_of(settings, sections);
}

ResultHead head_for(const Settings& settings) {
    return {.target = target_of(settings),
            .one_clock = settings.host.has_far_end(),
            .note = settings.test.note,
            .ignore = settings.test.ignore,
            .labels = settings.test.labels,
            .purpose = purpose_of(settings.procedure),
            .parameters = parameters_for(settings)};
}

// The smallest packets of imix have no room for IPv6's header, so there they grow.
Settings fitted_to(const Path& path, Settings settings) {
    const auto is_v6 = [](const ServerProfile& server) { return server.endpoint.address.is_v6(); };
    if (std::ranges::none_of(path.servers, is_v6)) return settings;
    const SizeMix imix = parse_mix("imix");
    SizeMix grown = imix;
    grown.shares.front().ip_size = static_cast<std::uint16_t>(least_compact_size(true));
    if (std::optional<SizeMix>& mix = settings.test.load.mix; mix == imix) mix = grown;
    for (StreamOrder& stream : settings.test.listed_streams) {
        for (auto& [key, values] : stream.order) {
            if (key == "mix" && parse_mix(values.front()) == imix) values = {to_string(grown)};
        }
    }
    return settings;
}

}  // namespace

Request make_request(const Settings& given, const Path& path, const KeyTable& keys, WallTime now) {
    const Settings settings = fitted_to(path, given);
    check_against_path(settings, path);
    Request request{.procedure = settings.procedure,
                    .test = settings.test,
                    .diagnose = settings.diagnose,
                    .throughput = settings.throughput,
                    .services = settings.services,
                    .calibrate = settings.calibrate,
                    .line_rates = path.line_rates,
                    .servers = path.servers,
                    .credentials = credentials_of(settings.auth, keys, now),
                    .calibration = path.calibration,
                    .plan_threshold = settings.report.plan_threshold,
                    .needs_nic_timestamps = settings.host.timestamps == Timestamps::nic,
                    .most_workers = static_cast<unsigned>(std::max<std::size_t>(
                        {settings.host.port.cpus.size(), settings.host.far_port.cpus.size(), 1})),
                    .head = head_for(settings)};
    for (ServerProfile& server : request.servers) {
        server.flags = setup_flags(settings.test);
        server.version = settings.test.protocol.value_or(newest_protocol);
        server.version_is_settled = settings.test.protocol.has_value();
        if (!server.port_given) server.endpoint.port = version_of(server.version).control_port;
    }
    request.head.parameters.emplace_back("auth_mode", std::uint64_t{request.credentials.mode});
    return request;
}

}  // namespace loadline
