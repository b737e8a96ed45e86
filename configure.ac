AC_PREREQ([2.69])
AC_INIT([Sojourn], [0.1.0], [], [sojourn])
AC_CONFIG_AUX_DIR([.build-aux])
AC_CONFIG_MACRO_DIRS([.build-aux/m4])
AC_CONFIG_SRCDIR([recovery/sojourn.h])
AM_INIT_AUTOMAKE([foreign subdir-objects -Wall tar-pax])
AM_SILENT_RULES([yes])

AC_PROG_CC
AM_PROG_AR
LT_INIT([disable-static])
PKG_PROG_PKG_CONFIG

AC_DEFUN([SJ_MISSING], [AC_MSG_ERROR([$1 is missing; on Debian, './setup build' installs all that is needed])])

PKG_CHECK_MODULES([MSGPACK], [msgpack-c], [], [PKG_CHECK_MODULES([MSGPACK], [msgpack], [], [SJ_MISSING([msgpack-c])])])
PKG_CHECK_MODULES([LIBRARIES], [libssl >= 3.0 libcrypto gmp libutf8proc jansson >= 2.13], [], [SJ_MISSING([OpenSSL, GMP, utf8proc or jansson])])
dnl These two are not linked; see transport/libraries.h.
PKG_CHECK_MODULES([HTTP], [libcurl >= 7.85 libmicrohttpd >= 0.9.74], [], [SJ_MISSING([libcurl or libmicrohttpd])])
AC_SEARCH_LIBS([dlopen], [dl])
PKG_CHECK_MODULES([EDIT], [libedit], [], [SJ_MISSING([libedit])])
PKG_CHECK_MODULES([CMOCKA], [cmocka], [], [AC_MSG_WARN([cmocka is missing, so 'make check' will not build])])
AC_SEARCH_LIBS([db_env_create], [db-5.3 db], [], [SJ_MISSING([Berkeley DB 5.3])])
AC_SEARCH_LIBS([ev_loop_new], [ev], [], [SJ_MISSING([libev])])
AC_SEARCH_LIBS([pthread_create], [pthread])
AC_SEARCH_LIBS([ceil], [m])

dnl Keeps GCC from joining the two words of a value into one wide move, and from merging the interpreter's jumps.
AC_DEFUN([SJ_TUNE], [
    saved_CFLAGS=$CFLAGS
    CFLAGS="$CFLAGS -Werror $1"
    AC_COMPILE_IFELSE([AC_LANG_PROGRAM()], [TUNING="$TUNING $1"])
    CFLAGS=$saved_CFLAGS])
SJ_TUNE([-fno-tree-slp-vectorize])
SJ_TUNE([-fno-crossjumping])
SJ_TUNE([-fno-semantic-interposition])
AC_SUBST([TUNING])

AC_ARG_ENABLE([sanitizers],
    [AS_HELP_STRING([--enable-sanitizers], [build with assertions, AddressSanitizer and UndefinedBehaviorSanitizer])])
AS_IF([test "$enable_sanitizers" = yes],
    [CHECKING="-DSJ_CHECKED -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer"])
AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [treat the compiler's warnings as errors])])
AS_IF([test "$enable_werror" = yes], [CHECKING="$CHECKING -Werror"])
AC_SUBST([CHECKING])

AC_CONFIG_FILES([Makefile recovery/sojourn.pc])
AC_OUTPUT
