// A running `loadline serve` on a free loopback port, asked through curl and read through jq.
#pragma once

#include <thread>

#include "tests/support/process.hpp"

namespace loadline::testing {

class ServedApi {
public:
    struct Reply {
        int status = 0;
        std::string body;
    };

    // `prefix` runs a command where the server is to be.
    explicit ServedApi(const std::string& flags, std::string prefix = "")
        : process(prefix + program() + " serve --listen 127.0.0.1:0 " + flags), prefix_(std::move(prefix)) {
        process.wait_for("dashboard at ");
        const std::string log = process.errors();
        const std::size_t at = log.find("dashboard at ") + 13;
        url = log.substr(at, log.find('\n', at) - at);
    }

    [[nodiscard]] Reply call(const std::string& path, const std::string& curl_flags = "") const {
        const std::string output = shell(prefix_ + "curl -s --noproxy '*' -w '%{http_code}' " + curl_flags +
                                         " '" + url + path + "'");
        return {std::stoi(output.substr(output.size() - 3)), output.substr(0, output.size() - 3)};
    }
    [[nodiscard]] Reply post(const std::string& path, const std::string& json,
                             const std::string& curl_flags = "") const {
        return call(path, "-H 'Content-Type: application/json' --data-binary @" +
                              folder_.write("request", json) + " " + curl_flags);
    }
    [[nodiscard]] std::string query(const std::string& path, const std::string& filter) const {
        const std::string answer = shell("jq -c '" + filter + "' " + folder_.write("reply", call(path).body));
        return answer.substr(0, answer.size() - 1);
    }
    // Of the series, with its labels as they are printed. Nothing if there is none.
    [[nodiscard]] Number metric(const std::string& series) const {
        const std::string all = call("/metrics").body;
        const std::size_t at = all.find("\n" + series + " ");
        return at == std::string::npos ? Number{} : Number{std::stod(all.substr(at + series.size() + 2, 32))};
    }
    // Throws unless the filter comes true within a minute.
    void wait_until(const std::string& path, const std::string& filter) const {
        for (int turn = 0; query(path, filter) != "true"; ++turn, std::this_thread::sleep_for(200ms)) {
            if (turn == 300) throw std::runtime_error(filter + " never held for " + call(path).body);
        }
    }

    Process process;
    std::string url;

private:
    std::string prefix_;
    TemporaryFolder folder_;
};

}  // namespace loadline::testing
