#include "config/config_file.hpp"

#include <algorithm>
#include <map>
#include <set>

#include <fmt/core.h>

#include "config/link_spec.hpp"
#include "config/range.hpp"
#include "config/service_order.hpp"
#include "config/setting_types.hpp"
#include "config/stream_order.hpp"
#include "config/test_order.hpp"
#include "config/text.hpp"
#include "config/yaml_document.hpp"

namespace loadline {
namespace {

using Readers = std::map<std::string, std::function<void(const std::string&)>>;

class FileReader {
public:
    FileReader(std::string_view yaml, const std::string& name)
        : name_(printable(name)), document_(yaml, name_) {}

    Settings read(const std::vector<Assignment>& flags) {
        Settings settings;
        std::vector<Assignment> assignments;
        for_each_entry(document_.root(), "",
                       [&](const std::string& section, const YAML::Node& value, const std::string& place) {
                           // With flags, the file may not be where a conflict comes from.
                           if (section == "test" && flags.empty()) settings.test_origin = place;
                           if (section == "keys") {
                               read_keys(value, settings.auth.keys);
                           } else if (section == "services") {
                               const Setting& setting = find_setting("y1564", section);
                               assignments.push_back({&setting, values_for(setting, value), place});
                           } else if (section == "schedules") {
                               read_schedules(value, settings.schedules);
                           } else if (section == "defaults" || section.starts_with("x_")) {
                               require_use_of(value);
                           } else {
                               read_section(section, value, assignments);
                           }
                       });
        for (const Assignment& each : assignments) {
            if (each.setting->key == "link" && each.values.size() == 1)
                attempt(each.origin, [&] { parse_link_spec(each.values[0]); });
        }
        assignments.insert(assignments.end(), flags.begin(), flags.end());
        attempt("", [&] { assign(settings, assignments); });
        if (errors_.size() > most_faults_told) {
            errors_.resize(most_faults_told);
            errors_.push_back(name_ + ": there are more errors; fix these first");
        }
        if (!errors_.empty()) throw UsageError(joined(errors_, "\n"));
        return settings;
    }

private:
    using Visitor =
        std::function<void(const std::string& key, const YAML::Node& value, const std::string& origin)>;

    [[nodiscard]] std::string origin(const YAML::Node& node, const std::string& path) const {
        return fmt::format("{}:{}{}{}", name_, node.Mark().line + 1, path.empty() ? "" : ": ",
                           printable(path));
    }

    void attempt(const std::string& origin, const std::function<void()>& step) {
        try {
            step();
        } catch (const UsageError& error) {
            errors_.push_back(origin.empty() ? error.what() : origin + ": " + error.what());
        }
    }

    void for_each_entry(const YAML::Node& map, const std::string& path, const Visitor& visit) {
        if (map.IsNull() || errors_.size() > most_faults_told) return;
        if (!map.IsMap()) {
            errors_.push_back(origin(map, path) + ": expected lines of 'name: value'");
            return;
        }
        std::vector<YamlDocument::Entry> entries;
        attempt(origin(map, path), [&] { entries = YamlDocument::entries_of(map); });
        std::set<std::string> seen;
        for (const YamlDocument::Entry& entry : entries) {
            if (errors_.size() > most_faults_told) return;
            const std::string key = canonical_key(entry.key.Scalar());
            if (entry.is_merged && seen.contains(key)) continue;
            const bool hidden = may_be_secret(path, key);
            const std::string full_key = path.empty() ? key : path + "." + key;
            const std::string at = origin(entry.key, hidden ? path : full_key);
            attempt(at, [&] {
                if (hidden) throw UsageError("unknown key; see the list of settings in docs/settings.md");
                if (!seen.insert(key).second) throw UsageError("it is given twice; keep one");
                visit(key, entry.value, at);
            });
        }
    }

    // A mistyped entry where secrets live may be the secret itself, so it is quoted only if it resembles a
    // name.
    static bool may_be_secret(const std::string& section, const std::string& key) {
        std::vector<std::string> names;
        bool has_secret = section == "keys";
        Key unused;
        for (const auto& reader : readers_for(unused)) names.push_back(reader.first);
        for (const Setting& setting : setting_table()) {
            names.push_back(setting.key);
            has_secret |= setting.secret && setting.section == section;
        }
        constexpr std::size_t most_added = 1;  // more may be a value that runs on from its name
        const std::string nearest = has_secret ? nearest_name(key, names) : key;
        return nearest.empty() || key.size() > nearest.size() + most_added;
    }

    // A `defaults` or `x_` section only holds anchors, so without an alias it would be silently ignored.
    void require_use_of(const YAML::Node& holder) const {
        if (!document_.is_referred_to(holder))
            throw UsageError(
                "no alias refers to it, or to a part of it; mark it, or each entry, with &NAME, and merge it "
                "with <<: *NAME");
    }

    static void require_section(const std::string& name) {
        std::set<std::string> sections{"keys", "schedules", "services"};
        for (const Setting& setting : setting_table()) {
            if (!setting.section.empty() && !setting.is_in_an_entry()) sections.insert(setting.section);
        }
        if (sections.contains(name)) return;
        throw UsageError("unknown section; " + suggestion_for(name, {sections.begin(), sections.end()}));
    }

    void read_section(const std::string& section, const YAML::Node& map,
                      std::vector<Assignment>& assignments) {
        require_section(section);
        for_each_entry(map, section,
                       [&](const std::string& key, const YAML::Node& item, const std::string& at) {
                           const Setting& setting = find_setting(section, key);
                           assignments.push_back(
                               {.setting = &setting, .values = values_for(setting, item), .origin = at});
                       });
    }

    static std::string scalar_of(const YAML::Node& node) {
        if (node.IsNull()) throw UsageError("it has no value; give one, or remove the line");
        if (!node.IsScalar()) throw UsageError("it is nested too deep; give a plain value");
        if (node.Tag().size() > 1 && node.Tag().starts_with('!'))
            throw UsageError("YAML takes what starts with ! for a tag; put the value in quotes");
        require_known_letters(node.Scalar());
        return node.Scalar();
    }

    static std::vector<std::string> scalars_of(const YAML::Node& node) {
        if (!node.IsSequence()) return {scalar_of(node)};
        std::vector<std::string> values;
        for (const YAML::Node& item : node) values.push_back(scalar_of(item));
        return values;
    }

    // Each stream or service is checked here, where an error can name its line.
    std::vector<std::string> entries_in(const YAML::Node& list, const Setting& setting) {
        const bool are_services = setting.entries == "service";
        const unsigned most = are_services ? max_services : max_streams;
        if (!list.IsSequence() || list.size() > most)
            throw UsageError(
                fmt::format("expected a list of at most {}, with '- name: NAME' starting each", most));
        std::vector<std::string> texts;
        for (const YAML::Node& item : list) {
            StreamOrder entry;
            const std::size_t errors = errors_.size();
            for_each_entry(item, setting.key,
                           [&](const std::string& key, const YAML::Node& value, const std::string&) {
                               entry.order.push_back({key, {scalar_of(value)}});
                               check_entry_value(setting, key, entry.order.back().second.front());
                           });
            if (errors_.size() != errors) continue;
            attempt(origin(item, setting.key), [&] {
                std::vector<std::string> with_it = texts;
                with_it.push_back(to_string(entry));
                static_cast<void>(are_services ? parse_services(with_it) : parse_streams(with_it));
                texts = with_it;
            });
        }
        return texts;
    }

    std::vector<std::string> values_for(const Setting& setting, const YAML::Node& node) {
        if (setting.kind == Setting::Kind::streams) return entries_in(node, setting);
        if (setting.kind != Setting::Kind::map || !node.IsMap()) return scalars_of(node);
        std::vector<std::string> values;
        for (const YamlDocument::Entry& entry : YamlDocument::entries_of(node))
            values.push_back(scalar_of(entry.key) + "=" + scalar_of(entry.value));
        return values;
    }

    static Readers readers_for(Key& key) {
        using Text = const std::string&;
        return {
            {"id",
             [&](Text text) { key.id = static_cast<std::uint8_t>(in_range(parse_count(text), 0, 255)); }},
            {"key", [&](Text text) { key.secret = text; }},
            {"name", [&](Text text) { key.name = text; }},
            {"operator", [&](Text text) { key.is_operator = parse_switch(text); }},
            {"needs_id", [&](Text text) { key.needs_id = parse_switch(text); }},
            {"send_from", [&](Text text) { key.send.start = parse_time(text); }},
            {"send_until", [&](Text text) { key.send.end = parse_time(text); }},
            {"accept_from", [&](Text text) { key.accept.start = parse_time(text); }},
            {"accept_until", [&](Text text) { key.accept.end = parse_time(text); }},
        };
    }

    static void read_key_field(const Readers& readers, const std::string& field, const YAML::Node& value) {
        if (!readers.contains(field)) {
            std::vector<std::string> known;
            for (const auto& reader : readers) known.push_back(reader.first);
            throw UsageError("unknown key; use one of " + joined(known, ", "));
        }
        try {
            readers.at(field)(scalar_of(value));
        } catch (const UsageError& error) {
            throw UsageError(unquoted(error.what()));
        }
    }

    void read_keys(const YAML::Node& list, std::vector<Key>& keys) {
        if (!list.IsSequence()) throw UsageError("expected a list, with '- id: 1' starting each key");
        KeyTable table;
        for (const YAML::Node& item : list) {
            Key key;
            const Readers readers = readers_for(key);
            const std::size_t errors = errors_.size();
            for_each_entry(item, "keys",
                           [&](const std::string& field, const YAML::Node& value, const std::string&) {
                               read_key_field(readers, field, value);
                           });
            if (errors_.size() == errors) attempt(origin(item, "keys"), [&] { table.add(key); });
            keys.push_back(key);
        }
    }

    void read_schedule_entry(ScheduledTest& test, const std::string& key, const YAML::Node& value,
                             std::optional<ProcedureKind> procedure) {
        if (key == "name") {
            test.name = scalar_of(value);
        } else if (key == "every") {
            test.every = in_range(parse_duration(scalar_of(value)), 1s, 366 * 24h);
        } else if (key == "timing") {
            test.timing = setting_types::word<Timing>().read(scalar_of(value));
        } else {
            Settings scratch;
            const Setting& setting = find_orderable(key, procedure);
            assign(scratch, {{&setting, test.order.emplace_back(key, values_for(setting, value)).second,
                              "its value"}});
        }
    }

    void read_schedules(const YAML::Node& list, std::vector<ScheduledTest>& tests) {
        if (!list.IsSequence() || list.size() > 1000)
            throw UsageError("expected a list of at most 1000, with '- name: NAME' starting each");
        for (const YAML::Node& item : list) {
            ScheduledTest test;
            const std::size_t errors = errors_.size();
            for_each_entry(
                item, "schedules", [&](const std::string& key, const YAML::Node& value, const std::string&) {
                    const YAML::Node named = item["procedure"];
                    read_schedule_entry(test, key, value,
                                        named && named.IsScalar() ? value_for<ProcedureKind>(named.Scalar())
                                                                  : procedure_in(test.order));
                });
            test.origin = origin(item, "");
            const std::string at = origin(item, "schedules");
            if (errors_.size() == errors && (test.name.empty() || test.every == 0s))
                errors_.push_back(at + ": give it a name, and every");
            if (std::ranges::count(tests, test.name, &ScheduledTest::name) != 0)
                errors_.push_back(at + ": its name is taken; give each its own");
            tests.push_back(test);
        }
    }

    std::string name_;
    YamlDocument document_;
    std::vector<std::string> errors_;
};

}  // namespace

Settings read_configuration(std::string_view yaml, const std::string& name,
                            const std::vector<Assignment>& flags) {
    return FileReader{yaml, name}.read(flags);
}

Settings load_settings(const std::string& path, const std::vector<Assignment>& flags) {
    Settings settings = read_configuration(path.empty() ? "" : read_text_file(path), path, flags);
    settings.config = path;
    return settings;
}

}  // namespace loadline
