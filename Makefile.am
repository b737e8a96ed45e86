ACLOCAL_AMFLAGS = -I .build-aux/m4
AM_CPPFLAGS = -D_GNU_SOURCE $(MSGPACK_CFLAGS) $(LIBRARIES_CFLAGS)
AM_CFLAGS = -std=c11 -Wall -Wextra -Wmissing-prototypes $(TUNING) $(CHECKING)

# The command and the tests link the whole engine. The shared library exports only what sojourn.h declares.
noinst_LTLIBRARIES = libengine.la
libengine_la_LIBADD = $(MSGPACK_LIBS) $(LIBRARIES_LIBS)
nodist_libengine_la_SOURCES = classes/embedded.c
libengine_la_SOURCES = \
	objstore/directory.c \
	objstore/directory.h \
	objstore/failure.c \
	objstore/failure.h \
	objstore/memory.c \
	objstore/memory.h \
	objstore/pack.c \
	objstore/pack.h \
	objstore/store.c \
	objstore/store.h \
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
	txn/journal.c \
	txn/journal.h \
	txn/map.c \
	txn/map.h \
	txn/object.h \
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
	vm/compiler/check_expression.c \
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
	vm/compiler/generate_request.c \
	vm/compiler/generate_statement.c \
	vm/compiler/generator.c \
	vm/compiler/generator.h \
	vm/compiler/input.c \
	vm/compiler/input.h \
	vm/compiler/lexer.c \
	vm/compiler/macros.c \
	vm/compiler/outline.c \
	vm/compiler/outline.h \
	vm/compiler/parse_class.c \
	vm/compiler/parse_expression.c \
	vm/compiler/parse_input.c \
	vm/compiler/parse_input.h \
	vm/compiler/parser.c \
	vm/compiler/parser.h \
	vm/compiler/preprocessor.c \
	vm/compiler/preprocessor.h \
	vm/compiler/program.c \
	vm/compiler/program.h \
	vm/compiler/resolve.c \
	vm/compiler/source.c \
	vm/compiler/source.h \
	vm/compiler/token.h \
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
	vm/interp/graph.c \
	vm/interp/graph.h \
	vm/interp/hash.c \
	vm/interp/interpreter.c \
	vm/interp/known.h \
	vm/interp/number.c \
	vm/interp/number.h \
	vm/interp/package.c \
	vm/interp/package.h \
	vm/interp/reference.c \
	vm/interp/request.c \
	vm/interp/saved_stack.c \
	vm/interp/set.c \
	vm/interp/set.h \
	vm/interp/stack.c \
	vm/interp/stack.h \
	vm/interp/target.c \
	vm/interp/vm.c \
	vm/interp/vm.h \
	vm/sched/clone.c \
	vm/sched/clone.h \
	vm/sched/contact.c \
	vm/sched/contact.h \
	vm/sched/event.c \
	vm/sched/event.h \
	vm/sched/meter.c \
	vm/sched/meter.h \
	vm/sched/parts.h \
	vm/sched/permit.c \
	vm/sched/permit.h \
	vm/sched/process.c \
	vm/sched/process.h \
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
	classes/calendar.c \
	classes/collection.c \
	classes/collection.h \
	classes/decode.c \
	classes/decode_classes.c \
	classes/decode_rules.c \
	classes/decode_sources.c \
	classes/decoder.h \
	classes/encode.c \
	classes/encoding.h \
	classes/engine.c \
	classes/event.c \
	classes/freeze.c \
	classes/json.c \
	classes/json.h \
	classes/json_read.c \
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
	classes/package.c \
	classes/package_process.c \
	classes/pattern.c \
	classes/pattern_syntax.c \
	classes/permit.c \
	classes/place.c \
	classes/primitive.c \
	classes/process.c \
	classes/process.h \
	classes/random.c \
	classes/resource.c \
	classes/search.c \
	classes/search.h \
	classes/session_slots.c \
	classes/set.c \
	classes/string.c \
	classes/time.c \
	classes/trip.c \
	transport/control.c \
	transport/control.h \
	recovery/dump.c \
	recovery/engine.c \
	recovery/engine.h \
	recovery/format.c \
	recovery/loop.c \
	recovery/operate.c \
	recovery/programs.c \
	recovery/query.c \
	recovery/report.h \
	recovery/report_log.c \
	recovery/report_object.c \
	recovery/report_processes.c \
	recovery/report_stack.c \
	recovery/session.c \
	recovery/session.h \
	recovery/sojourn.h \
	recovery/summary.h

predefined_classes = \
	classes/collections.tele \
	classes/core.tele \
	classes/events.tele \
	classes/exceptions.tele \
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

lib_LTLIBRARIES = libsojourn.la
libsojourn_la_SOURCES =
libsojourn_la_LIBADD = libengine.la
libsojourn_la_LDFLAGS = -version-info 0:0:0 \
	-export-symbols-regex '^sj_(version|engine_(new|free|message|set|on_line|open|start|run|stop))$$'
include_HEADERS = recovery/sojourn.h
pkgconfigdir = $(libdir)/pkgconfig
pkgconfig_DATA = recovery/sojourn.pc

CLEANFILES = classes/embedded.c
EXTRA_DIST = classes/embed $(predefined_classes)
EXTRA_DIST += setup docs tests/run tests/cases.py tests/harness.py tests/cases tests/scenarios tests/fuzz
EXTRA_DIST += tests/unit/fixture.h

bin_PROGRAMS = sojourn
sojourn_CPPFLAGS = $(AM_CPPFLAGS) $(EDIT_CFLAGS)
sojourn_LDADD = libengine.la $(EDIT_LIBS)
sojourn_SOURCES = \
	tools/check.c \
	tools/command.c \
	tools/command.h \
	tools/dump.c \
	tools/eval.c \
	tools/evaluator.c \
	tools/evaluator.h \
	tools/gc.c \
	tools/kill.c \
	tools/logs.c \
	tools/main.c \
	tools/ps.c \
	tools/repl.c \
	tools/resume.c \
	tools/run.c \
	tools/show.c \
	tools/stack.c \
	tools/suspend.c

# tests/run finds these by their sources' names.
LDADD = libengine.la $(CMOCKA_LIBS)
check_PROGRAMS = \
	tests/unit/test_clock \
	tests/unit/test_costs \
	tests/unit/test_engine \
	tests/unit/test_packages \
	tests/unit/test_trees

test-programs: $(check_PROGRAMS)

# Words in TESTS_NAMED choose tests by name.
check-local: sojourn$(EXEEXT) $(check_PROGRAMS)
	python3 $(srcdir)/tests/run . $(TESTS_NAMED)

.PHONY: test-programs
