/** An event's type is the kind of its row, so that followers of builds are not told of retests as builds. */
const RECORD_EVENT = `BEGIN
    INSERT INTO events (type, data) VALUES (new.kind, json_object('type', new.kind, 'id', new.id, 'state', new.state,
      'repository', new.repository, 'run', new.run, 'recipe', new.recipe, 'version', new.version, 'arch', new.arch,
      'at', strftime('%Y-%m-%dT%H:%M:%fZ')));
  END;`;

export const RETESTS = `
  ALTER TABLE builds ADD COLUMN kind TEXT NOT NULL DEFAULT 'build';
  -- Earlier builds were not asked, so they are taken to have something to test.
  ALTER TABLE builds ADD COLUMN has_install_test INTEGER NOT NULL DEFAULT 1;
  ALTER TABLE builds ADD COLUMN install_failures TEXT NOT NULL DEFAULT '[]';

  DROP TRIGGER builds_added;
  DROP TRIGGER builds_changed;
  CREATE TRIGGER builds_added AFTER INSERT ON builds ${RECORD_EVENT}
  CREATE TRIGGER builds_changed AFTER UPDATE OF state, attempt ON builds
    WHEN old.state IS NOT new.state OR old.attempt IS NOT new.attempt ${RECORD_EVENT}
`;
