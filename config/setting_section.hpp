// How the rows of the table of settings are written.
#pragma once

#include "config/setting_types.hpp"

namespace loadline::setting_types {

// Declares the settings that live in one struct.
template <class Group>
struct Section {
    std::vector<Setting>& table;
    std::string name;
    Group& (*group)(Settings&);
    std::string flag_prefix{};
    std::vector<ProcedureKind> procedures{};  // the procedures that use every setting here
    bool is_per_stream = false;

    template <class Stored, class Owner, class T>
    Setting& operator()(const std::string& flag, Stored Owner::*member, const Type<T>& type,
                        const char* help) const {
        Setting setting{
            .section = name,
            .key = canonical_key(flag),
            .flag = flag_prefix + flag,
            .unit = type.unit,
            .form = type.form,
            .help = help,
            .domain = type.domain,
            .procedures = procedures,
            .is_per_stream = is_per_stream,
            .copy = [own = field(member)](Settings& to, const Settings& from) { own.of(to) = own(from); }};
        connect_to(setting, field(member), type);
        return table.emplace_back(std::move(setting));
    }

    // Declares a setting that can be given as DOWN/UP.
    template <class Stored, class Owner, class T>
    Setting& operator()(const std::string& flag, Stored Owner::*member, std::optional<T> Upstream::*up,
                        const Type<T>& type, const char* help) const {
        Setting& setting = (*this)(flag, member, type, help);
        admit_up_value<T>(setting, {[up](Settings& all) -> std::optional<T>& { return all.test.up.*up; }},
                          type);
        return setting;
    }

    template <class Stored, class Owner>
    Field<Stored> field(Stored Owner::*member) const {
        return {[of = group, member](Settings& all) -> Stored& { return of(all).*member; }};
    }
};

// In procedure_settings.cpp.
void declare_procedures(std::vector<Setting>& table);
// In lab_settings.cpp.
void declare_lab_tests(std::vector<Setting>& table);

}  // namespace loadline::setting_types
