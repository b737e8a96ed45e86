/* usage: sqlite FILE CLIENTS STEPS
 *
 * The baseline for durable steps. Each client is a thread that adds 1 to its own row, and waits until that is
 * on disk. Whichever finds no commit under way makes one for all that wait. It prints the steps a second. */
#include <pthread.h>
#include <sqlite3.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

enum {
    MOST_CLIENTS = 256
};

static sqlite3 *database;
static sqlite3_stmt *begin, *update, *commit;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t committed = PTHREAD_COND_INITIALIZER;
static bool is_waiting[MOST_CLIENTS], is_committing;
static long clients, steps;

static void require(bool has_worked)
{
    if (has_worked)
        return;
    fprintf(stderr, "sqlite: %s\n", sqlite3_errmsg(database));
    exit(1);
}

static void execute(sqlite3_stmt *statement)
{
    require(sqlite3_step(statement) == SQLITE_DONE && sqlite3_reset(statement) == SQLITE_OK);
}

/* Called with the mutex, which it gives up meanwhile. */
static void commit_for_all(void)
{
    bool is_taken[MOST_CLIENTS];
    memcpy(is_taken, is_waiting, sizeof is_taken);
    is_committing = true;
    pthread_mutex_unlock(&mutex);
    execute(begin);
    for (int i = 0; i < clients; i++) {
        if (is_taken[i] && sqlite3_bind_int(update, 1, i) == SQLITE_OK)
            execute(update);
    }
    execute(commit);
    pthread_mutex_lock(&mutex);
    for (int i = 0; i < clients; i++)
        is_waiting[i] &= !is_taken[i];
    is_committing = false;
    pthread_cond_broadcast(&committed);
}

static void *take_steps(void *flag)
{
    for (long step = 0; step < steps; step++) {
        pthread_mutex_lock(&mutex);
        for (*(bool *)flag = true; *(bool *)flag;) {
            if (is_committing)
                pthread_cond_wait(&committed, &mutex);
            else
                commit_for_all();
        }
        pthread_mutex_unlock(&mutex);
    }
    return NULL;
}

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + (double)time.tv_nsec / 1e9;
}

int main(int count, char **arguments)
{
    pthread_t threads[MOST_CLIENTS];
    clients = count == 4 ? strtol(arguments[2], NULL, 10) : 0;
    if (clients < 1 || clients > MOST_CLIENTS)
        return fputs("usage: sqlite FILE CLIENTS STEPS\n", stderr) < 0 ? 1 : 2;
    steps = strtol(arguments[3], NULL, 10);
    require(sqlite3_open(arguments[1], &database) == SQLITE_OK &&
            sqlite3_exec(database,
                         "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;"
                         "CREATE TABLE agents (id INTEGER PRIMARY KEY, count INTEGER);"
                         "WITH RECURSIVE ids(id) AS (VALUES (0) UNION SELECT id + 1 FROM ids WHERE id < 255)"
                         "INSERT INTO agents SELECT id, 0 FROM ids",
                         NULL, NULL, NULL) == SQLITE_OK &&
            sqlite3_prepare_v2(database, "BEGIN", -1, &begin, NULL) == SQLITE_OK &&
            sqlite3_prepare_v2(database, "UPDATE agents SET count = count + 1 WHERE id = ?", -1, &update,
                               NULL) == SQLITE_OK &&
            sqlite3_prepare_v2(database, "COMMIT", -1, &commit, NULL) == SQLITE_OK);
    long started = clients;
    double start = now();
    for (long i = 0; i < started; i++)
        require(pthread_create(&threads[i], NULL, take_steps, &is_waiting[i]) == 0);
    for (long i = 0; i < started; i++)
        pthread_join(threads[i], NULL);
    printf("%.0f\n", (double)(clients * steps) / (now() - start));
    return 0;
}
