#include "dataplane/host/ethtool.hpp"

#include <cstring>

#include "dataplane/host/interface_control.hpp"

namespace loadline {
namespace {

template <std::size_t size>
std::optional<std::string> text_in(const char (&field)[size]) {
    const std::string text{field, strnlen(field, size)};
    return text.empty() || text == "N/A" ? std::nullopt : std::optional{text};
}

}  // namespace

std::optional<Rate> speed_of(const HostInterface& interface) {
    const auto link = ask_ethtool<ethtool_cmd>(interface, ETHTOOL_GSET);
    if (!interface.is_ethernet || !link) return std::nullopt;
    const std::uint32_t mbps = ethtool_cmd_speed(&*link);
    return mbps == 0 || mbps == static_cast<std::uint32_t>(SPEED_UNKNOWN) ? std::nullopt
                                                                          : std::optional{Rate::mbps(mbps)};
}

std::optional<Fec> fec_of(const HostInterface& interface) {
    const auto modes = ask_ethtool<ethtool_fecparam>(interface, ETHTOOL_GFECPARAM);
    for (const auto& [mode, fec] : {std::pair<unsigned, Fec>{ETHTOOL_FEC_RS, Fec::rs},
                                    {ETHTOOL_FEC_LLRS, Fec::llrs},
                                    {ETHTOOL_FEC_BASER, Fec::baser},
                                    {ETHTOOL_FEC_OFF, Fec::off}}) {
        if (modes && (modes->active_fec & mode) != 0) return fec;
    }
    return std::nullopt;
}

Card card_of(const HostInterface& interface) {
    Card card{.speed = speed_of(interface), .fec = fec_of(interface)};
    if (const auto about = ask_ethtool<ethtool_drvinfo>(interface, ETHTOOL_GDRVINFO)) {
        card.driver = text_in(about->driver);
        card.firmware = text_in(about->fw_version);
    }
    if (const auto pause = ask_ethtool<ethtool_pauseparam>(interface, ETHTOOL_GPAUSEPARAM))
        card.pause = pause_of(pause->rx_pause != 0, pause->tx_pause != 0);
    return card;
}

}  // namespace loadline
