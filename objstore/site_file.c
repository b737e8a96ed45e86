/* The file that marks a store as a site, and says where its group is. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "objstore/replication.h"

#define HEADING "sojourn site 1"
#define NEW_FILE SJ_SITE_FILE ".new"

static const char *const standings[] = {
    [SJ_FOUNDER] = "founding", [SJ_NEWCOMER] = "joining", [SJ_MEMBER] = "member", [SJ_OUTCAST] = "removed"};

static bool read_line(FILE *input, sj_site_address *line)
{
    if (fgets(line->text, sizeof line->text, input) == NULL)
        return false;
    line->text[strcspn(line->text, "\r\n")] = '\0';
    return true;
}

void sj_read_site_file(const sj_directory *directory, sj_site_file *file)
{
    int descriptor = openat(directory->descriptor, SJ_SITE_FILE, O_RDONLY | O_CLOEXEC);
    FILE *input = descriptor >= 0 ? fdopen(descriptor, "r") : NULL;
    if (input == NULL)
        sj_directory_fail_to(directory, "read");
    sj_site_address line = {0};
    bool is_sound = read_line(input, &line) && strcmp(line.text, HEADING) == 0 && read_line(input, &line);
    for (file->standing = 0; is_sound && strcmp(line.text, standings[file->standing]) != 0;)
        is_sound = ++file->standing < SJ_COUNT(standings);
    while (is_sound && read_line(input, &line)) {
        is_sound = strchr(line.text, ':') != NULL;
        SJ_PUSH(file->addresses, line);
    }
    fclose(input);
    if (!is_sound || file->addresses.count == 0)
        sj_fail(directory->failure,
                "the file " SJ_SITE_FILE " of '%s' is damaged, or is from a newer Sojourn", directory->path);
}

bool sj_write_site_file(const sj_directory *directory, const sj_site_file *file)
{
    int parent = directory->descriptor;
    int output = openat(parent, NEW_FILE, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (output < 0)
        return false;
    bool is_written = dprintf(output, HEADING "\n%s\n", standings[file->standing]) > 0;
    for (size_t i = 0; i < file->addresses.count; i++)
        is_written = is_written && dprintf(output, "%s\n", file->addresses.items[i].text) > 0;
    int error = is_written && fsync(output) == 0 ? 0 : errno;
    close(output);
    errno = error;
    return error == 0 && renameat(parent, NEW_FILE, parent, SJ_SITE_FILE) == 0 && fsync(parent) == 0;
}

/* The replication manager's files stay until the store founds a group, since recovery may still need them. */
void sj_detach_site(sj_directory *directory)
{
    if (unlinkat(directory->descriptor, SJ_SITE_FILE, 0) != 0 || fsync(directory->descriptor) != 0)
        sj_directory_fail_to(directory, "detach");
    directory->is_site = false;
}
