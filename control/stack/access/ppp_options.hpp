// The options that we negotiate in LCP (RFC 1661 6), IPCP (RFC 1332 3) and IPv6CP (RFC 5072 4).
#pragma once

#include "control/stack/access/ppp_negotiation.hpp"

namespace loadline {

namespace lcp_option {
inline constexpr std::uint16_t mru = 1, authentication = 3, magic = 5;
inline constexpr std::uint8_t chap_md5 = 5;  // the algorithm byte that follows CHAP's protocol number
}  // namespace lcp_option
inline constexpr std::uint16_t ipcp_address_option = 3;
inline constexpr std::uint16_t ipv6cp_interface_option = 1;

class Lcp final : public Negotiation {
public:
    // `mru` is the largest packet that fits our frames.
    Lcp(PppOwner& owner, unsigned mru);

    // The smaller of the two ends' MRUs.
    [[nodiscard]] unsigned mtu() const;
    // The protocol that the peer asks for, if any.
    [[nodiscard]] std::optional<std::uint16_t> authentication() const {
        return theirs_.number<std::uint16_t>(lcp_option::authentication);
    }
    [[nodiscard]] std::uint32_t magic() const {
        return ours_.number<std::uint32_t>(lcp_option::magic).value_or(0);
    }

private:
    [[nodiscard]] std::optional<Option> answer_to(const Option& theirs) const override;
    [[nodiscard]] bool can_use(const Option& suggested) const override;

    unsigned mru_;
};

class Ipcp final : public Negotiation {
public:
    explicit Ipcp(PppOwner& owner);

    [[nodiscard]] std::optional<IpAddress> address() const;

private:
    [[nodiscard]] std::optional<Option> answer_to(const Option& theirs) const override;
    [[nodiscard]] bool can_use(const Option& suggested) const override;
};

class Ipv6cp final : public Negotiation {
public:
    explicit Ipv6cp(PppOwner& owner);

    [[nodiscard]] InterfaceId interface_id() const;

private:
    [[nodiscard]] std::optional<Option> answer_to(const Option& theirs) const override;
    [[nodiscard]] bool can_use(const Option& suggested) const override;

    InterfaceId first_choice_;
};

}  // namespace loadline
