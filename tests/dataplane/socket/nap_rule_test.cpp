#include "dataplane/socket/nap_rule.hpp"

#include "tests/support/catch.hpp"

namespace loadline {
namespace {

// A receiver that wakes 20 us after it begins to wait for a packet, or at the end of its nap.
class NappingReceiver {
public:
    // How often it naps in `time`, under load that would take `fill` of its socket in each nap.
    int naps_under(double fill, Duration time) {
        int naps = 0;
        for (const Instant end = now_ + time; now_ < end;) {
            const Duration rest = is_napping_ ? receiver_nap : 20us;
            now_ += rest;
            is_napping_ = rule_.allows_nap(fill * to_seconds(rest) / to_seconds(receiver_nap), now_);
            if (is_napping_) ++naps;
        }
        return naps;
    }

private:
    NapRule rule_;
    Instant now_{1h};
    bool is_napping_ = false;
};

}  // namespace

TEST_CASE("a receiver stays awake for as long as a nap would take over a third of its socket") {
    NappingReceiver receiver;
    CHECK(receiver.naps_under(0, 1s) == 0);
    CHECK(receiver.naps_under(0.3, 1s) >= 2000);
    CHECK(receiver.naps_under(GENERATE(0.4, 3), 1s) == 0);
    CHECK(receiver.naps_under(0.3, 25ms) > 0);
    CHECK(receiver.naps_under(0.3, 1s) >= 2000);
}

}  // namespace loadline
