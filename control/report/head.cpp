#include "control/report/head.hpp"

#include <fmt/core.h>

#include "config/text.hpp"
#include "control/report/verdict.hpp"

namespace loadline {

std::string text_of(const Shown& value) {
    if (const auto* on = std::get_if<bool>(&value)) return *on ? "true" : "false";
    if (const auto* count = std::get_if<std::uint64_t>(&value)) return whole(*count);
    if (const auto* number = std::get_if<double>(&value)) return exact(*number);
    if (const auto* text = std::get_if<std::string>(&value)) return *text;
    const auto* list = std::get_if<std::vector<std::string>>(&value);
    return list != nullptr && !list->empty() ? joined(*list, ", ") : "-";
}

void add_closing(Page& page, const Parameters& parameters) {
    Table::NamedCells cells;
    for (const auto& [name, value] : parameters) {
        if (const std::string text = text_of(value); !text.empty() && text != "-")
            cells.emplace_back(name, text);
    }
    page.facts("Parameters", cells);
    page.place_to_sign();
}

std::string log_line_of(const ResultHead& head, const std::string& subject, const std::string& figures) {
    return printable(fmt::format("{}{} {} {}{}{}", head.verdict ? verdict_word(*head.verdict) + " " : "",
                                 head.start_time.value_or("-"), subject, word_for(head.status), figures,
                                 head.error ? "; " + head.error->message : "")) +
           "\n";
}

std::string vlans_text(const AccessSessionResult& subscriber) {
    std::vector<std::string> ids;
    for (const unsigned id : subscriber.vlans) ids.push_back(std::to_string(id));
    return joined(ids, ":");
}

std::string name_of(const AccessSessionResult& subscriber) {
    std::vector<std::string> marks;
    if (subscriber.pppoe_user) marks.push_back(*subscriber.pppoe_user);
    marks.push_back(subscriber.mac);
    if (!subscriber.vlans.empty()) marks.push_back("VLAN " + vlans_text(subscriber));
    marks.insert(marks.end(), subscriber.addresses.begin(), subscriber.addresses.end());
    return fmt::format("subscriber {} ({})", subscriber.number, joined(marks, ", "));
}

std::string name_of(const ClientSummary& client) {
    return (client.name ? *client.name + ", " : "") + name_of(client.subscriber);
}

std::string subscription_text(const SubscriptionResult& subscription) {
    std::vector<std::string> shares;
    for (const Direction direction : directions_of(Direction::both)) {
        const auto& [plan_mbps, share, at_least] = subscription.in(direction);
        if (!share || !plan_mbps) continue;
        shares.push_back(fmt::format("{} {}{:.1f}% of {:g} Mbit/s", word_for(direction),
                                     at_least ? "at least " : "", *share * 100, *plan_mbps));
    }
    return subscription.name + (subscription.group.empty() ? "" : " (" + subscription.group + ")") +
           (shares.empty() ? "" : ": " + joined(shares, ", "));
}

std::string failure_of(const AccessSessionResult& subscriber, const Fault& fault) {
    const std::string step = subscriber.failed_step ? " at " + word_for(*subscriber.failed_step) : "";
    return fmt::format("{} failed{}: {}", name_of(subscriber), step, fault.message);
}

}  // namespace loadline
