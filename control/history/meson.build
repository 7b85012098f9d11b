fleet_schema = []
foreach version : ['1', '2']
  name = 'fleet_schema_' + version
  fleet_schema += custom_target(name, input: 'fleet/schema_@0@.sql'.format(version), output: name + '.cpp',
    command: [embed, name, '@INPUT@'], capture: true)
endforeach

libraries += static_library('history',
  'database.cpp',
  'exclusions.cpp',
  'fleet/batch.cpp',
  'fleet/fleet_copier.cpp',
  'fleet/fleet_history.cpp',
  'fleet/fleet_link.cpp',
  'fleet/fleet_retention.cpp',
  'fleet/fleet_schema.cpp',
  'fleet/fleet_url.cpp',
  'fleet/forgetting.cpp',
  'fleet/revalidation.cpp',
  'fleet/postgres.cpp',
  'history.cpp',
  'long_term.cpp',
  'plan_queries.cpp',
  'sample.cpp',
  'selection.cpp',
  'store.cpp',
  'store_backup.cpp',
  'store_keeper.cpp',
  'store_rows.cpp',
  'store_schema.cpp',
  'store_space.cpp',
  'store_writer.cpp',
  fleet_schema,
  override_options: slow_path,
  dependencies: [config, json, gnutls,
                 dependency('libpq', include_type: 'system'),
                 dependency('sqlite3', include_type: 'system'),
                 dependency('zlib', include_type: 'system')])
