// The one HTTP listener. Its thread only moves bytes and keeps to the limits, and work queues make the
// replies.
#pragma once

#include <list>

#include "control/web/http_guard.hpp"
#include "control/web/work_queue.hpp"
#include "dataplane/host/descriptor.hpp"

struct MHD_Connection;
struct MHD_Daemon;

namespace loadline {

class HttpListener {
public:
    // A connection carries one request. docs/appliance.md states these.
    static constexpr std::size_t most_connections = 256;
    static constexpr std::size_t most_unread_bytes = 256 << 20;
    static constexpr Duration time_to_arrive = 10s;
    static constexpr Duration time_to_answer = 60s;
    static constexpr Duration time_to_read = 60s;

    using Handler = std::function<ApiReply(const ApiRequest&)>;

    // Binds the address, or throws RunError.
    HttpListener(const ListenAddress& address, HttpGuard guard);
    ~HttpListener();

    // The handler is called from several threads.
    void start(Handler handler);
    // Applies to later connections. The new guard must use TLS if the first did.
    void replace_guard(HttpGuard guard);
    [[nodiscard]] const std::string& url() const { return url_; }

private:
    struct Exchange;
    struct Callbacks;

    void run(const std::stop_token& stop);
    Exchange& admit(MHD_Connection* connection);
    // These return false to have the connection closed.
    bool take_head(Exchange& exchange, const char* path, const char* method);
    bool hand_over(Exchange& exchange);
    void resume_answered();
    void enforce_deadlines();
    void bound_unread_replies();
    static void cut_off(Exchange& exchange);

    Descriptor socket_;
    Descriptor wake_;
    bool uses_tls_;
    std::string url_;
    Handler handler_;
    std::list<std::shared_ptr<Exchange>> exchanges_;  // oldest first; the listener's thread's

    std::mutex mutex_;  // guards the next two members
    std::shared_ptr<const HttpGuard> guard_;
    std::vector<std::pair<std::shared_ptr<Exchange>, ApiReply>> answered_;

    std::unique_ptr<MHD_Daemon, void (*)(MHD_Daemon*)> daemon_;
    std::vector<std::unique_ptr<WorkQueue>> work_queues_;  // one for each Effort
    std::jthread thread_;
};

}  // namespace loadline
