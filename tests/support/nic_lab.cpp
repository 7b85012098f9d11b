#include "tests/support/nic_lab.hpp"

namespace loadline::testing {

NicLab::NicLab(const std::string& flags, const DriverHabits& near, const DriverHabits& far) {
    lab_ = std::make_unique<VirtualLab>(
        flags, VirtualLab::Options{.prepare =
                                       [&](VirtualLab& lab) {
                                           open(lab, {near, far});
                                       },
                                   .client_port = [this](Port&) -> Port& { return *ports_[0]; },
                                   .server_port = [this](Port&) -> Port& { return *ports_[1]; }});
    for (const auto& nic : nics_) nic->is_on_an_lcore = true;
    lab_->run_hardware = [this](Instant now) { return run(now); };
    lab_->pass(std::max(ports_[0]->settling_time(), ports_[1]->settling_time()));
}

void NicLab::open(VirtualLab& lab, const std::array<DriverHabits, 2>& habits) {
    for (std::size_t end = 0; end < 2; ++end) {
        Port& wire = end == 0 ? lab.link.client_port() : lab.link.server_port();
        nics_[end] = std::make_unique<ModelNic>(habits[end], wire, lab.clock);
        EthConfig config = lab.resources.ports[end].eth;
        config.name = end == 0 ? "near" : "far";
        config.is_pci = true;
        config.release = habits[end].release;
        config.sysfs = sysfs_ / "";
        if (!habits[end].drops_file.empty()) {
            const std::filesystem::path file =
                "bus/pci/devices/" + nics_[end]->name + "/" + habits[end].drops_file;
            std::filesystem::create_directories(sysfs_ / file.parent_path());
            sysfs_.write(file, "0");
        }
        ports_[end] = std::make_unique<EthPort>(nics_[end]->name, config, lab.clock);
    }
    EthPort::bring_up(std::array{ports_[0].get(), ports_[1].get()}, 1s);
}

// Each port's monitor thread takes its turns here.
Instant NicLab::run(Instant now) {
    Instant next = never;
    for (std::size_t end = 0; end < 2; ++end) {
        next = std::min(next, nics_[end]->run());
        if (now >= monitoring_due_[end]) {
            nics_[end]->is_on_an_lcore = false;
            monitoring_due_[end] = now + ports_[end]->monitor();
            nics_[end]->is_on_an_lcore = true;
        }
        next = std::min(next, monitoring_due_[end]);
    }
    return next;
}

void NicLab::close() {
    lab_.reset();
    ports_ = {};
}

std::vector<std::string> warning_codes(const Phase& phase) {
    std::vector<std::string> codes;
    for (const Fault& warning : phase.warnings) codes.push_back(word_for(warning.code));
    return codes;
}

}  // namespace loadline::testing
