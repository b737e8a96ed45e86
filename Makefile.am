ACLOCAL_AMFLAGS = -I .build-aux/m4
AM_CPPFLAGS = -D_GNU_SOURCE $(MSGPACK_CFLAGS) $(LIBRARIES_CFLAGS) $(HTTP_CFLAGS)
AM_CFLAGS = -std=c11 -Wall -Wextra -Wmissing-prototypes $(TUNING) $(CHECKING)

# The command and the tests link the whole engine. The shared library exports only what sojourn.h declares.
noinst_LTLIBRARIES = libengine.la
libengine_la_LIBADD = $(MSGPACK_LIBS) $(LIBRARIES_LIBS)
nodist_libengine_la_SOURCES = classes/embedded.c
libengine_la_SOURCES = \
	objstore/copy.c \
	objstore/copy.h \
	objstore/directory.c \
	objstore/directory.h \
	objstore/environment.h \
	objstore/failure.c \
	objstore/failure.h \
	objstore/key.c \
	objstore/memory.c \
	objstore/memory.h \
	objstore/pack.c \
	objstore/pack.h \
	objstore/pages.c \
	objstore/pages.h \
	objstore/progress.h \
	objstore/redo.c \
	objstore/redo.h \
	objstore/replication.h \
	objstore/site.c \
	objstore/site.h \
	objstore/site_file.c \
	objstore/site_keeper.c \
	objstore/site_roll.c \
	objstore/site_term.c \
	objstore/site_votes.c \
	objstore/store.c \
	objstore/store.h \
	objstore/thread.c \
	objstore/thread.h \
	txn/batch.c \
	txn/batch.h \
	txn/clock.c \
	txn/clock.h \
	txn/collect.c \
	txn/extension.h \
	txn/gate.c \
	txn/gate.h \
	txn/heap.c \
	txn/heap.h \
	txn/hints.c \
	txn/hints.h \
	txn/journal.c \
	txn/journal.h \
	txn/map.c \
	txn/map.h \
	txn/object.h \
	txn/owners.c \
	txn/owners.h \
	txn/pool.c \
	txn/pool.h \
	txn/read.c \
	txn/record.h \
	txn/sequence.c \
	txn/sequence.h \
	txn/stream.c \
	txn/stream.h \
	txn/symbol.c \
	txn/symbol.h \
	txn/table.c \
	txn/table.h \
	txn/tree.c \
	txn/tree.h \
	txn/undo.c \
	txn/value.h \
	txn/write.c \
	vm/compiler/ast.h \
	vm/compiler/check.h \
	vm/compiler/check_arguments.c \
	vm/compiler/check_attribute.c \
	vm/compiler/check_expression.c \
	vm/compiler/check_facets.c \
	vm/compiler/check_lambda.c \
	vm/compiler/check_request.c \
	vm/compiler/check_statement.c \
	vm/compiler/condition.c \
	vm/compiler/declare.c \
	vm/compiler/declare.h \
	vm/compiler/diagnostics.c \
	vm/compiler/digest.c \
	vm/compiler/digest.h \
	vm/compiler/driver.h \
	vm/compiler/features.c \
	vm/compiler/generate_expression.c \
	vm/compiler/generate_lambda.c \
	vm/compiler/generate_request.c \
	vm/compiler/generate_statement.c \
	vm/compiler/generator.c \
	vm/compiler/generator.h \
	vm/compiler/input.c \
	vm/compiler/input.h \
	vm/compiler/lexer.c \
	vm/compiler/likeness.c \
	vm/compiler/likeness.h \
	vm/compiler/macros.c \
	vm/compiler/outline.c \
	vm/compiler/outline.h \
	vm/compiler/parse_class.c \
	vm/compiler/parse_expression.c \
	vm/compiler/parse_facets.c \
	vm/compiler/parse_input.c \
	vm/compiler/parse_input.h \
	vm/compiler/parse_method.c \
	vm/compiler/parser.c \
	vm/compiler/parser.h \
	vm/compiler/preprocessor.c \
	vm/compiler/preprocessor.h \
	vm/compiler/program.c \
	vm/compiler/program.h \
	vm/compiler/resolve.c \
	vm/compiler/source.c \
	vm/compiler/source.h \
	vm/compiler/synthesis.c \
	vm/compiler/synthesis.h \
	vm/compiler/token.h \
	vm/compiler/trial.c \
	vm/compiler/trial.h \
	vm/interp/active.c \
	vm/interp/active.h \
	vm/interp/attribute.c \
	vm/interp/block.c \
	vm/interp/catalog.c \
	vm/interp/catalog.h \
	vm/interp/class.c \
	vm/interp/class.h \
	vm/interp/classes.c \
	vm/interp/code.h \
	vm/interp/describe.c \
	vm/interp/describe.h \
	vm/interp/equal.c \
	vm/interp/exception.c \
	vm/interp/forward.c \
	vm/interp/graph.c \
	vm/interp/graph.h \
	vm/interp/hash.c \
	vm/interp/interpreter.c \
	vm/interp/known.h \
	vm/interp/lambda.c \
	vm/interp/lineage.c \
	vm/interp/lineage.h \
	vm/interp/number.c \
	vm/interp/number.h \
	vm/interp/package.c \
	vm/interp/package.h \
	vm/interp/reference.c \
	vm/interp/request.c \
	vm/interp/request.h \
	vm/interp/saved_stack.c \
	vm/interp/set.c \
	vm/interp/set.h \
	vm/interp/stack.c \
	vm/interp/stack.h \
	vm/interp/target.c \
	vm/interp/vm.c \
	vm/interp/vm.h \
	vm/sched/aside.c \
	vm/sched/aside.h \
	vm/sched/blob.h \
	vm/sched/call.c \
	vm/sched/call.h \
	vm/sched/clone.c \
	vm/sched/clone.h \
	vm/sched/contact.c \
	vm/sched/contact.h \
	vm/sched/errand.c \
	vm/sched/errand.h \
	vm/sched/event.c \
	vm/sched/event.h \
	vm/sched/identity.c \
	vm/sched/identity.h \
	vm/sched/inbox.c \
	vm/sched/inbox.h \
	vm/sched/key.c \
	vm/sched/key.h \
	vm/sched/meter.c \
	vm/sched/meter.h \
	vm/sched/outbox.c \
	vm/sched/outbox.h \
	vm/sched/parts.h \
	vm/sched/peer.c \
	vm/sched/peer.h \
	vm/sched/permit.c \
	vm/sched/permit.h \
	vm/sched/process.c \
	vm/sched/process.h \
	vm/sched/publication.c \
	vm/sched/publication.h \
	vm/sched/reclaim.c \
	vm/sched/reclaim.h \
	vm/sched/resource.c \
	vm/sched/resource.h \
	vm/sched/roster.c \
	vm/sched/roster.h \
	vm/sched/scheduler.c \
	vm/sched/scheduler.h \
	vm/sched/session.c \
	vm/sched/session.h \
	vm/sched/slots.h \
	vm/sched/termination.c \
	vm/sched/turn.c \
	vm/unicode.h \
	classes/active.c \
	classes/arrival.c \
	classes/arrival.h \
	classes/block.c \
	classes/calendar.c \
	classes/callable.c \
	classes/callable.h \
	classes/collection.c \
	classes/collection.h \
	classes/decode.c \
	classes/decode_agent.c \
	classes/decode_classes.c \
	classes/decode_frames.c \
	classes/decode_rules.c \
	classes/decode_sources.c \
	classes/decoder.h \
	classes/departure.c \
	classes/departure.h \
	classes/encode.c \
	classes/encode_agent.c \
	classes/encoder.h \
	classes/encoding.h \
	classes/engine.c \
	classes/event.c \
	classes/freeze.c \
	classes/heading.c \
	classes/heading.h \
	classes/http.h \
	classes/http_orders.c \
	classes/http_response.c \
	classes/json.c \
	classes/json.h \
	classes/json_read.c \
	classes/json_typed.c \
	classes/json_write.c \
	classes/library.h \
	classes/list.c \
	classes/matcher.c \
	classes/matcher.h \
	classes/meeting.c \
	classes/native.c \
	classes/native.h \
	classes/number.c \
	classes/object.c \
	classes/offer.c \
	classes/offer.h \
	classes/out.c \
	classes/package.c \
	classes/package_process.c \
	classes/passport.c \
	classes/passport.h \
	classes/pattern.c \
	classes/pattern_syntax.c \
	classes/permit.c \
	classes/place.c \
	classes/primitive.c \
	classes/process.c \
	classes/process.h \
	classes/random.c \
	classes/reflection.c \
	classes/resource.c \
	classes/route.c \
	classes/route.h \
	classes/search.c \
	classes/search.h \
	classes/session.c \
	classes/set.c \
	classes/string.c \
	classes/ticket.h \
	classes/time.c \
	classes/trip.c \
	transport/address.c \
	transport/address.h \
	transport/channel.c \
	transport/channel.h \
	transport/console.c \
	transport/console.h \
	transport/control.c \
	transport/control.h \
	transport/courier.c \
	transport/courier.h \
	transport/dispatch.c \
	transport/exchange.c \
	transport/exchange.h \
	transport/fetcher.c \
	transport/fetcher.h \
	transport/frames.c \
	transport/frames.h \
	transport/liaison.c \
	transport/libraries.c \
	transport/libraries.h \
	transport/server.c \
	transport/server.h \
	transport/tls.c \
	transport/tls.h \
	transport/transfer.c \
	transport/transfer.h \
	recovery/audit.c \
	recovery/audit.h \
	recovery/audit_contents.c \
	recovery/audit_indexes.c \
	recovery/backup.c \
	recovery/calls.c \
	recovery/calls.h \
	recovery/command.c \
	recovery/command.h \
	recovery/compare.c \
	recovery/compare.h \
	recovery/crash_note.c \
	recovery/crash_note.h \
	recovery/damage.c \
	recovery/drive.c \
	recovery/dump.c \
	recovery/dump.h \
	recovery/engine.c \
	recovery/engine.h \
	recovery/errands.c \
	recovery/errands.h \
	recovery/format.c \
	recovery/line_reader.c \
	recovery/line_reader.h \
	recovery/load.c \
	recovery/load_fields.c \
	recovery/load_object.c \
	recovery/loader.h \
	recovery/loop.c \
	recovery/maintenance.h \
	recovery/mend.c \
	recovery/metrics.c \
	recovery/news.c \
	recovery/news.h \
	recovery/operate.c \
	recovery/peers.c \
	recovery/permit_text.c \
	recovery/permit_text.h \
	recovery/post.c \
	recovery/programs.c \
	recovery/programs.h \
	recovery/query.c \
	recovery/query.h \
	recovery/recover.c \
	recovery/referrers.c \
	recovery/repair.c \
	recovery/replay.c \
	recovery/report.h \
	recovery/report_audit.c \
	recovery/report_call.c \
	recovery/report_console.c \
	recovery/report_graph.c \
	recovery/report_log.c \
	recovery/report_object.c \
	recovery/report_objects.c \
	recovery/report_peers.c \
	recovery/report_processes.c \
	recovery/report_sites.c \
	recovery/report_space.c \
	recovery/report_stack.c \
	recovery/report_upgrade.c \
	recovery/routes.c \
	recovery/salvage.c \
	recovery/session.c \
	recovery/settings.c \
	recovery/shapes.c \
	recovery/shapes.h \
	recovery/sojourn.h \
	recovery/standby.c \
	recovery/standby.h \
	recovery/summary.h \
	recovery/transfer.c \
	recovery/upgrade.c \
	recovery/upgrade.h \
	recovery/upgrade_active.c \
	recovery/upgrade_blocks.c \
	recovery/upgrade_classes.c \
	recovery/upgrade_frames.c \
	recovery/upgrade_objects.c \
	recovery/versions.c \
	recovery/walk.c \
	recovery/walk.h \
	recovery/web.c \
	recovery/web.h

predefined_classes = \
	classes/active.tele \
	classes/blocks.tele \
	classes/collections.tele \
	classes/constraints.tele \
	classes/core.tele \
	classes/events.tele \
	classes/exceptions.tele \
	classes/http.tele \
	classes/json.tele \
	classes/meetings.tele \
	classes/packages.tele \
	classes/pattern.tele \
	classes/permits.tele \
	classes/primitives.tele \
	classes/processes.tele \
	classes/random.tele \
	classes/session.tele \
	classes/strings.tele \
	classes/time.tele \
	classes/travel.tele

classes/embedded.c: classes/embed $(predefined_classes) Makefile
	$(AM_V_GEN)$(MKDIR_P) classes && (cd $(srcdir) && $(SHELL) classes/embed $(predefined_classes)) >$@.new && mv $@.new $@

# The assembler takes these in, and reports no dependency on them.
console_files = transport/console/page.html transport/console/script.js transport/console/style.css
transport/console.lo: $(console_files)

public_functions = new|free|message|set|on_line|open|start|start_source|listen|listen_http|token|run|run_for|stop|call|begin_call|answer|define
lib_LTLIBRARIES = libsojourn.la
libsojourn_la_SOURCES =
libsojourn_la_LIBADD = libengine.la
libsojourn_la_LDFLAGS = -version-info 0:0:0 \
	-export-symbols-regex '^sj_(version|engine_($(public_functions)))$$'
include_HEADERS = recovery/sojourn.h
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = recovery/sojourn.pc

dist_man1_MANS = docs/sojourn.1
completiondir = $(datadir)/bash-completion/completions
dist_completion_DATA = tools/completion/sojourn
dist_doc_DATA = docs/examples/sojourn.service

CLEANFILES = classes/embedded.c $(check_DATA)
EXTRA_DIST = classes/embed $(predefined_classes) $(console_files)
EXTRA_DIST += setup docs tests/run tests/browser.py tests/cases.py tests/group.py tests/harness.py tests/network.py tests/web.py tests/wire.py tests/cases tests/scenarios tests/fuzz
EXTRA_DIST += tests/unit/fixture.h tests/powercut tests/bench

bin_PROGRAMS = sojourn
sojourn_CPPFLAGS = $(AM_CPPFLAGS) $(EDIT_CFLAGS)
sojourn_LDADD = libengine.la $(EDIT_LIBS)
sojourn_SOURCES = \
	tools/backup.c \
	tools/call.c \
	tools/check.c \
	tools/classes.c \
	tools/command.c \
	tools/command.h \
	tools/dump.c \
	tools/eval.c \
	tools/evaluator.c \
	tools/evaluator.h \
	tools/export.c \
	tools/gc.c \
	tools/graph.c \
	tools/id.c \
	tools/import.c \
	tools/kill.c \
	tools/load.c \
	tools/logs.c \
	tools/ls.c \
	tools/main.c \
	tools/peer.c \
	tools/progress.c \
	tools/progress.h \
	tools/ps.c \
	tools/recover.c \
	tools/repl.c \
	tools/replay.c \
	tools/resume.c \
	tools/run.c \
	tools/serve.c \
	tools/serve_site.c \
	tools/settle.c \
	tools/show.c \
	tools/sites.c \
	tools/stack.c \
	tools/stat.c \
	tools/suspend.c \
	tools/token.c \
	tools/upgrade.c \
	tools/verify.c

# tests/run finds these by their sources' names.
LDADD = libengine.la $(CMOCKA_LIBS)
check_PROGRAMS = \
	tests/unit/test_calls \
	tests/unit/test_clock \
	tests/unit/test_costs \
	tests/unit/test_engine \
	tests/unit/test_packages \
	tests/unit/test_trees

check_PROGRAMS += tests/tools/tamper tests/powercut/careless
tests_powercut_careless_SOURCES = tests/powercut/careless.c
tests_powercut_careless_LDADD = $(sojourn_OBJECTS) $(sojourn_LDADD)
tests_powercut_careless_DEPENDENCIES = $(sojourn_OBJECTS) libengine.la
tests_powercut_careless_LDFLAGS = -Wl,--wrap=fsync,--wrap=fdatasync

# It is preloaded, so it is built without the sanitizers.
check_DATA = tests/powercut/record.so
tests/powercut/record.so: tests/powercut/record.c
	$(AM_V_CC)$(MKDIR_P) tests/powercut && $(CC) -D_GNU_SOURCE -U_FORTIFY_SOURCE -std=c11 -O1 -Wall -Wextra -shared -fPIC -o $@ $<

test-programs: $(check_PROGRAMS) $(check_DATA)

# Words in TESTS_NAMED choose tests by name.
check-local: all test-programs
	python3 $(srcdir)/tests/run . $(TESTS_NAMED)

EXTRA_PROGRAMS = tests/bench/sqlite
tests_bench_sqlite_LDADD = -lsqlite3
CLEANFILES += $(EXTRA_PROGRAMS)

# Words in PARTS choose among the benchmarks.
bench: sojourn$(EXEEXT) $(EXTRA_PROGRAMS)
	python3 $(srcdir)/tests/bench/run . $(PARTS)

.PHONY: bench test-programs
