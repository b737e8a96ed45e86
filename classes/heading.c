/* Packs and reads the headings of parcels. */
#include "classes/heading.h"

#include "classes/passport.h"

void sj_pack_heading(sj_buffer *out, const sj_heading *heading)
{
    const sj_bytes fields[] = {{(const char *)&heading->authority, sizeof heading->authority},
                               {(const char *)&heading->class, sizeof heading->class},
                               heading->passport,
                               {(const char *)&heading->origin, sizeof heading->origin},
                               sj_region_bytes(&heading->passed),
                               sj_region_bytes(&heading->route)};
    msgpack_packer packer = sj_packer(out);
    msgpack_pack_array(&packer, SJ_COUNT(fields));
    for (size_t i = 0; i < SJ_COUNT(fields); i++)
        sj_pack_octets(&packer, fields[i]);
}

static void take_regions(sj_decoder *decoder, sj_parts *parts, sj_regions *regions, size_t fewest,
                         size_t most)
{
    sj_bytes bytes = sj_take_octets(decoder, parts, "a list of regions");
    if (bytes.size % sizeof(sj_digest) != 0 || bytes.size < fewest * sizeof(sj_digest) ||
        bytes.size > most * sizeof(sj_digest))
        sj_refuse(decoder, "has a list of regions of %zu octets", bytes.size);
    regions->count = (uint32_t)(bytes.size / sizeof(sj_digest));
    if (bytes.size > 0)
        memcpy(regions->items, bytes.data, bytes.size);
}

sj_heading sj_read_heading(sj_decoder *decoder, sj_bytes bytes, msgpack_zone *zone)
{
    sj_heading heading = {0};
    sj_parts parts = sj_take_whole(decoder, bytes, zone);
    sj_take_exactly(decoder, &parts, &heading.authority, sizeof heading.authority, "an authority");
    sj_take_exactly(decoder, &parts, &heading.class, sizeof heading.class, "a class's digest");
    heading.passport = sj_take_octets(decoder, &parts, "a passport");
    if (heading.passport.size != 0 && heading.passport.size != sizeof(sj_passport))
        sj_refuse(decoder, "has a passport of %zu octets", heading.passport.size);
    sj_take_exactly(decoder, &parts, &heading.origin, sizeof heading.origin, "the origin's name");
    take_regions(decoder, &parts, &heading.passed, 0, SJ_MOST_TRANSITS);
    take_regions(decoder, &parts, &heading.route, 1, SJ_MOST_TRANSITS + 1);
    sj_expect_end(decoder, &parts, "its heading");
    return heading;
}
