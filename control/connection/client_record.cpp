// How a client's connection pulls the server's record, during the stream and after it.
#include "control/analysis/unheard.hpp"
#include "control/connection/client_connection.hpp"
#include "control/connection/far_record.hpp"

namespace loadline {
namespace {

// A chunk of the record costs the server nothing, so it is asked for again sooner.
constexpr Duration least_chunk_repeat = 50ms;
constexpr Duration fetch_patience = 1500ms;

}  // namespace

Duration ClientConnection::chunk_wait() const {
    return std::clamp(2 * round_trip_, least_chunk_repeat, fetch_patience);
}

void ClientConnection::ask_for_page(Instant now) {
    if (now >= pages_end_) return;
    for (const RecordChunk& request : fetch_.missing()) send(request, now);
    alarm_.set(now + RecordFetch::page_period);
}

void ClientConnection::on_ended(Instant now) {
    if (end_->error()) fail_with(*end_->error());
    const bool peer_is_there = !outcome_.error || outcome_.error->code == Code::interrupted ||
                               outcome_.error->code == Code::stopped_by_peer;
    if (!session().spec.extended || !outcome_.activated || !peer_is_there) {
        enter(State::done, now);
        return;
    }
    state_ = State::fetching;
    fetch_.turn_to_last_page();
    // The server may wait out Tmax for late packets before its record is whole.
    deadline_ =
        now + std::max(fetch_patience, 2 * chunk_wait()) + (outcome_.error ? 0s : session().spec.tmax);
    send_request(now);
}

void ClientConnection::on_chunk(const Datagram& datagram, Instant now) {
    const auto chunk = decode_chunk(datagram.payload);
    if (!chunk || chunk->command != RecordChunk::response || chunk->version != RecordChunk::only_version ||
        !session().accepts(datagram, chunk->trailer, wall(now)) || !fetch_.add(*chunk)) {
        return;
    }
    const bool is_last = state_ == State::fetching;
    if (is_last) {
        deadline_ = std::max(deadline_, now + std::max(fetch_patience, 2 * chunk_wait()));
        alarm_.set(now + chunk_wait());
    }
    for (const RecordChunk& request : fetch_.next()) send(request, now);
    if (!fetch_.is_whole()) return;
    const bool is_sound = take_page(now);
    if (!is_last) {
        changed_(now);
        return;
    }
    send(RecordChunk{.command = RecordChunk::done}, now);
    if (is_sound) count_unheard_packets(outcome_.record, session().spec.sub_interval);
    enter(State::done, now);
}

bool ClientConnection::take_page(Instant now) {
    const FlowSpec& spec = session().spec;
    std::optional<FlowRecord> page = fetch_.take_page();
    if (const std::string absurdity = page ? absurdity_of(*page, spec) : "an invalid record";
        !absurdity.empty()) {
        const Fault fault = invalid_values_fault(session(), absurdity);
        fail_with(fault);
        end_->fail(fault, now);
        return false;
    }
    prepend(spec.keeps_sub_intervals() ? interim_pages_ : outcome_.record, *page);
    if (!spec.keeps_sub_intervals() || state_ == State::fetching) {
        adopt(std::move(*page), outcome_.record, spec.direction);
    } else {
        interim_pages_ = std::move(*page);
    }
    return true;
}

}  // namespace loadline
