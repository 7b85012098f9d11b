#include "control/web/http_listener.hpp"

#include <fcntl.h>
#include <gnutls/abstract.h>
#include <microhttpd.h>
#include <poll.h>
#include <sys/eventfd.h>

#include <fmt/core.h>

#include "config/error.hpp"
#include "control/web/listening_socket.hpp"

namespace loadline {
namespace {

// Queue limits. The quick routes' allows for a few scrapers and browsers at once. All queues together hold
// well under `most_connections`, so there is always an unqueued connection to evict.
constexpr std::size_t most_quick_waiting = 128;
constexpr std::size_t most_others_waiting = 16;
// Headroom: libmicrohttpd accepts several connections in a turn, and closes evicted ones only in the next.
constexpr unsigned connections_in_passing = 64;
// libmicrohttpd keeps a request's head here, with 64 bytes for each header, and itself refuses a larger one.
constexpr std::size_t connection_memory = 4 * HttpGuard::most_head_bytes;
constexpr int longest_wait_ms = 100;
// A client that closes its half of the connection after its request still wants a prompt reply.
constexpr Duration half_close_patience = 1s;

constexpr std::array<std::pair<const char*, const char*>, 4> fixed_headers{{
    {"Connection", "close"},
    {"X-Content-Type-Options", "nosniff"},
    {"Cache-Control", "no-store"},
    {"Content-Security-Policy",
     "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; "
     "connect-src 'self'; img-src data:; frame-ancestors 'none'"},
}};

int socket_of(MHD_Connection* connection) {
    return MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
}

bool has_hung_up(MHD_Connection* connection) {
    pollfd client{socket_of(connection), POLLRDHUP};
    return poll(&client, 1, 0) > 0;
}

// The reply must outlive the connection.
bool send_reply(MHD_Connection* connection, ApiReply& reply) {
    const std::unique_ptr<MHD_Response, decltype(&MHD_destroy_response)> response{
        MHD_create_response_from_buffer(reply.body.size(), reply.body.data(), MHD_RESPMEM_PERSISTENT),
        MHD_destroy_response};
    std::vector headers(fixed_headers.begin(), fixed_headers.end());
    headers.emplace_back("Content-Type", reply.content_type.c_str());
    if (reply.status == 401) headers.emplace_back("WWW-Authenticate", "Bearer");
    const auto add = [&](const auto& header) {
        return MHD_add_response_header(response.get(), header.first, header.second) == MHD_YES;
    };
    return response && std::ranges::all_of(headers, add) &&
           MHD_queue_response(connection, static_cast<unsigned>(reply.status), response.get()) == MHD_YES;
}

std::multimap<std::string, std::string> query_of(MHD_Connection* connection) {
    using Query = std::multimap<std::string, std::string>;
    const auto add = [](void* to, MHD_ValueKind, const char* key, std::size_t key_size, const char* value,
                        std::size_t size) {
        if (key_size != 0)
            static_cast<Query*>(to)->emplace(std::string{key, key_size}, std::string_view{value, size});
        return MHD_YES;
    };
    Query query;
    static_cast<void>(
        MHD_get_connection_values_n(connection, MHD_GET_ARGUMENT_KIND, add, &query));  // returns their count
    return query;
}

}  // namespace

// Only the listener's thread uses an Exchange, except that a work queue reads the request.
struct HttpListener::Exchange : std::enable_shared_from_this<Exchange> {
    enum class Stage : std::uint8_t { head, body, in_work_queue, replying, cut_off };

    void enter(Stage next, Duration time) {
        stage = next;
        deadline = std::chrono::steady_clock::now() + time;
    }
    bool send(ApiReply made) {
        reply = std::move(made);
        enter(Stage::replying, time_to_read);
        return send_reply(connection, reply);
    }
    // The library then asks for the reply.
    void resume(ApiReply made) {
        reply = std::move(made);
        enter(Stage::replying, time_to_read);
        MHD_resume_connection(connection);
    }

    MHD_Connection* connection = nullptr;
    std::shared_ptr<const HttpGuard> guard;
    Stage stage = Stage::head;
    Instant deadline;
    std::stop_source stop;
    ApiRequest request;
    ApiReply reply;
};

struct HttpListener::Callbacks {
    using Stage = Exchange::Stage;

    static void on_connection(void* listener, MHD_Connection* connection, void** context,
                              MHD_ConnectionNotificationCode event) {
        auto& self = *static_cast<HttpListener*>(listener);
        if (event == MHD_CONNECTION_NOTIFY_STARTED) {
            *context = &self.admit(connection);
        } else {
            self.exchanges_.remove_if([&](const auto& each) { return each.get() == *context; });
        }
    }

    // The library calls this for the head, for each piece of the body, at its end, and again once resumed.
    static MHD_Result on_request(void* listener, MHD_Connection* connection, const char* path,
                                 const char* method, const char* /*version*/, const char* piece,
                                 std::size_t* piece_size, void** /*context*/) {
        auto& self = *static_cast<HttpListener*>(listener);
        auto& exchange = *static_cast<Exchange*>(
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context);
        bool goes_on = false;
        if (exchange.stage == Stage::head) {
            goes_on = self.take_head(exchange, path, method);
        } else if (exchange.stage == Stage::body && *piece_size != 0) {
            exchange.request.body.append(piece, std::exchange(*piece_size, 0));
            goes_on = exchange.request.body.size() <= HttpGuard::most_body_bytes;
        } else if (exchange.stage == Stage::body) {
            goes_on = self.hand_over(exchange);
        } else if (exchange.stage == Stage::replying) {
            goes_on = send_reply(connection, exchange.reply);
        }
        return goes_on ? MHD_YES : MHD_NO;
    }
};

HttpListener::HttpListener(const ListenAddress& address, HttpGuard guard)
    : socket_(listen_on(address)),
      wake_(eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC)),
      uses_tls_(guard.certificate() != nullptr),
      url_(fmt::format("{}://{}:{}", uses_tls_ ? "https" : "http",
                       address.host.find(':') == std::string::npos ? address.host : "[" + address.host + "]",
                       port_of(socket_))),
      guard_(std::make_shared<HttpGuard>(std::move(guard))),
      daemon_(nullptr, MHD_stop_daemon) {}

void HttpListener::start(Handler handler) {
    // The library requires a certificate callback, though each connection is given its own certificate.
    gnutls_certificate_retrieve_function2* const no_certificate = [](auto...) { return -1; };
    std::vector<MHD_OptionItem> options{
        {MHD_OPTION_LISTEN_SOCKET, fcntl(socket_.get(), F_DUPFD_CLOEXEC, 0), nullptr},
        {MHD_OPTION_CONNECTION_LIMIT, most_connections + connections_in_passing, nullptr},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, connection_memory, nullptr},
        {MHD_OPTION_NOTIFY_CONNECTION, reinterpret_cast<std::intptr_t>(&Callbacks::on_connection), this}};
    std::string priorities = "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1";
    if (uses_tls_) {
        options.push_back({MHD_OPTION_HTTPS_CERT_CALLBACK, 0, reinterpret_cast<void*>(no_certificate)});
        options.push_back({MHD_OPTION_HTTPS_PRIORITIES, 0, priorities.data()});
    }
    options.push_back({MHD_OPTION_END, 0, nullptr});
    const unsigned flags = MHD_USE_EPOLL | MHD_ALLOW_SUSPEND_RESUME | (uses_tls_ ? MHD_USE_TLS : MHD_NO_FLAG);
    daemon_.reset(MHD_start_daemon(flags, 0, nullptr, nullptr, Callbacks::on_request, this, MHD_OPTION_ARRAY,
                                   options.data(), MHD_OPTION_END));
    if (!daemon_ || !wake_)
        throw RunError(Code::listen_failed, "HTTP cannot start; raise the limit on open files");
    handler_ = std::move(handler);
    thread_ = std::jthread{[this](const std::stop_token& stop) { run(stop); }};
}

// The library must not be stopped with a connection in a work queue.
HttpListener::~HttpListener() {
    thread_ = {};
    for (const auto& exchange : exchanges_) {
        exchange->stop.request_stop();
        if (exchange->stage == Exchange::Stage::in_work_queue) exchange->resume({});
    }
    work_queues_.clear();
    daemon_.reset();
}

void HttpListener::replace_guard(HttpGuard guard) {
    const std::lock_guard lock(mutex_);
    guard_ = std::make_shared<HttpGuard>(std::move(guard));
}

void HttpListener::run(const std::stop_token& stop) {
    // Lowers this thread's priority. The work queues inherit it, and lower theirs again.
    give_way();
    for (const Effort effort : values_of<Effort>())
        work_queues_.push_back(
            std::make_unique<WorkQueue>(effort == Effort::quick ? most_quick_waiting : most_others_waiting));
    std::array<pollfd, 2> sources{
        {{MHD_get_daemon_info(daemon_.get(), MHD_DAEMON_INFO_EPOLL_FD)->epoll_fd, POLLIN},
         {wake_.get(), POLLIN}}};
    for (Duration turn{}; !stop.stop_requested();) {
        // The library reports pending work while a TLS handshake waits for its client. A rest follows each
        // such turn, so that they take at most a tenth of a CPU. Any event ends the rest.
        MHD_UNSIGNED_LONG_LONG wait_ms = 0;
        const bool has_work_left = MHD_get_timeout(daemon_.get(), &wait_ms) == MHD_YES && wait_ms == 0;
        const auto rest_ms = static_cast<int>(std::min<std::int64_t>(1 + 10 * turn / 1ms, longest_wait_ms));
        // Whatever ends the wait, or fails in a turn, the next turn is the same.
        static_cast<void>(poll(sources.data(), sources.size(), has_work_left ? rest_ms : longest_wait_ms));
        const Instant start = std::chrono::steady_clock::now();
        resume_answered();
        enforce_deadlines();
        static_cast<void>(MHD_run(daemon_.get()));
        turn = std::chrono::steady_clock::now() - start;
    }
}

// Over the limit, evicts the connection that has taken longest to send its request, so that slow clients keep
// no one out. If only the new one is still sending, the slowest reader goes instead.
HttpListener::Exchange& HttpListener::admit(MHD_Connection* connection) {
    using Stage = Exchange::Stage;
    Exchange& exchange = *exchanges_.emplace_back(std::make_shared<Exchange>());
    exchange.connection = connection;
    exchange.enter(Stage::head, time_to_arrive);
    {
        const std::lock_guard lock(mutex_);
        exchange.guard = guard_;
    }
    if (uses_tls_) {
        void* session = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_GNUTLS_SESSION)->tls_session;
        // If it fails, so does the handshake.
        static_cast<void>(gnutls_credentials_set(static_cast<gnutls_session_t>(session),
                                                 GNUTLS_CRD_CERTIFICATE, exchange.guard->certificate()));
    }
    const auto is_open = [](const auto& each) { return each->stage != Stage::cut_off; };
    if (std::cmp_greater(std::ranges::count_if(exchanges_, is_open), most_connections)) {
        const auto goes_before = [&](const auto& each) {
            const bool arrives = each->stage == Stage::head || each->stage == Stage::body;
            return std::tuple{!is_open(each) || each->stage == Stage::in_work_queue, each.get() == &exchange,
                              !arrives, each->deadline};
        };
        cut_off(*std::ranges::min(exchanges_, {}, goes_before));
    }
    return exchange;
}

bool HttpListener::take_head(Exchange& exchange, const char* path, const char* method) {
    MHD_Connection* connection = exchange.connection;
    const RequestHead head{
        .method = method,
        .path = path,
        .size = MHD_get_connection_info(connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE)->header_size,
        .header =
            [&](const char* name) {
                const char* value = MHD_lookup_connection_value(connection, MHD_HEADER_KIND, name);
                return value != nullptr ? std::optional<std::string>{value} : std::nullopt;
            },
        .peer = peer_of(socket_of(connection))};
    std::unique_lock lock(mutex_);
    const std::shared_ptr<const HttpGuard> guard = guard_;  // a reload may have come since it connected
    lock.unlock();
    Clearance clearance = guard->clear(head);
    if (clearance.refusal) return exchange.send(std::move(*clearance.refusal));
    exchange.request = {.method = method,
                        .path = path,
                        .query = query_of(connection),
                        .stop = exchange.stop.get_token(),
                        .caller = clearance.caller};
    exchange.stage = Exchange::Stage::body;
    return true;
}

bool HttpListener::hand_over(Exchange& exchange) {
    const auto work = [this, shared = exchange.shared_from_this()] {
        if (shared->request.stop.stop_requested()) return;
        ApiReply reply = handler_(shared->request);
        const std::lock_guard lock(mutex_);
        answered_.emplace_back(shared, std::move(reply));
        static_cast<void>(eventfd_write(wake_.get(), 1));  // the listener looks soon in any case
    };
    if (!work_queues_.at(static_cast<std::size_t>(effort_of(exchange.request)))->add(work))
        return exchange.send(
            error_reply(503, Code::too_busy, "too many requests of this kind wait already; try later"));
    exchange.enter(Exchange::Stage::in_work_queue, time_to_answer);
    MHD_suspend_connection(exchange.connection);
    return true;
}

void HttpListener::resume_answered() {
    eventfd_t count = 0;
    static_cast<void>(eventfd_read(wake_.get(), &count));  // there may be none
    const std::lock_guard lock(mutex_);
    for (auto& [exchange, reply] : answered_) {
        if (exchange->stage == Exchange::Stage::in_work_queue) exchange->resume(std::move(reply));
    }
    if (!answered_.empty()) bound_unread_replies();
    answered_.clear();
}

// The newest stays, whatever its size.
void HttpListener::bound_unread_replies() {
    std::size_t unread = 0;
    for (auto each = exchanges_.rbegin(); each != exchanges_.rend(); ++each) {
        Exchange& exchange = **each;
        if (exchange.stage != Exchange::Stage::replying) continue;
        const bool is_new =
            std::ranges::count(answered_, *each, [](const auto& entry) { return entry.first; }) != 0;
        if (unread > most_unread_bytes && !is_new) cut_off(exchange);
        unread += exchange.reply.body.size();
    }
}

void HttpListener::enforce_deadlines() {
    const Instant now = std::chrono::steady_clock::now();
    for (const auto& exchange : exchanges_) {
        const bool is_abandoned = exchange->stage == Exchange::Stage::in_work_queue &&
                                  now > exchange->deadline - time_to_answer + half_close_patience &&
                                  has_hung_up(exchange->connection);
        if ((now < exchange->deadline && !is_abandoned) || exchange->stage == Exchange::Stage::cut_off)
            continue;
        if (exchange->stage != Exchange::Stage::in_work_queue) {
            cut_off(*exchange);
            continue;
        }
        exchange->stop.request_stop();
        exchange->resume(
            error_reply(503, Code::too_slow,
                        fmt::format("there was no answer within {}; ask for less, or use loadline report",
                                    to_string(time_to_answer))));
    }
}

// The library then finds the socket shut, and closes it. That fails only if the client has gone.
void HttpListener::cut_off(Exchange& exchange) {
    static_cast<void>(shutdown(socket_of(exchange.connection), SHUT_RDWR));
    exchange.stage = Exchange::Stage::cut_off;
}

}  // namespace loadline
