#include "control/report/ports.hpp"

#include <fmt/core.h>

#include "config/text.hpp"

namespace loadline {

std::string ports_text(const ResultHead& head) {
    std::string text;
    for (const PortReport& port : head.ports) {
        if (!port.driver) continue;
        std::vector<std::string> facts{*port.driver};
        if (port.firmware) facts.push_back("firmware " + *port.firmware);
        if (port.speed_mbps) facts.push_back(decimal(port.speed_mbps, 0) + " Mbit/s");
        if (port.fec) facts.push_back("FEC " + word_for(*port.fec));
        if (port.pause) facts.push_back("PAUSE " + word_for(*port.pause));
        text += printable(fmt::format("Port {}: {}", port.name, joined(facts, ", "))) + "\n";
    }
    return text;
}

std::string ports_and_warnings_text(const ResultHead& head) {
    std::string text = ports_text(head);
    for (const PortReport& port : head.ports) {
        for (const Fault& warning : port.warnings)
            text += printable(fmt::format("Warning {}: {}", word_for(warning.code), warning.message)) + "\n";
    }
    return text;
}

Table::NamedCells port_cells(const ResultHead& head) {
    const PortReport port = head.ports.empty() ? PortReport{} : head.ports.front();
    return {{"driver", port.driver.value_or("")},
            {"firmware", port.firmware.value_or("")},
            {"speed_mbps", exact(port.speed_mbps)},
            {"fec", word_or(port.fec, "")}};
}

void add_ports(Page& page, const ResultHead& head) {
    Table table{{"Port", "Driver", "Firmware", "Mbit/s", "FEC", "PAUSE", "Warnings"}, {}, 7};
    for (const PortReport& port : head.ports) {
        if (!port.driver) continue;
        std::vector<std::string> warnings;
        for (const Fault& warning : port.warnings) warnings.push_back(warning.message);
        table.rows.push_back({port.name, *port.driver, port.firmware.value_or("-"),
                              decimal(port.speed_mbps, 0), word_or(port.fec, "-"), word_or(port.pause, "-"),
                              warnings.empty() ? "-" : joined(warnings, ". ")});
    }
    if (!table.rows.empty()) page.table(table);
}

}  // namespace loadline
