"""Patterns, calendar times and JSON on seeded random input, against independent accounts of them."""
import datetime
import json
import random


def check_lines(sandbox, pairs, prelude=""):
    """Runs statements that each print a line, given with the line."""
    program = sandbox.write("data.tele", prelude + "".join(f"{statement};\n" for statement, _ in pairs))
    printed = sandbox.run("run", "--temp", program).stdout.split("\n")[:-1]
    assert len(printed) == len(pairs)
    for (statement, expected), line in zip(pairs, printed):
        assert line == expected, f"{statement} printed {line}, not {expected}"


def random_pattern(dice, depth):
    """A text, and a function from a subject and a set of starts to the set of ends of its matches."""
    def single():
        if depth > 0 and dice.random() < 0.4:
            text, ends = random_pattern(dice, depth - 1)
            return f"({text})", ends
        text, taken = dice.choice([("a", "a"), ("a", "a"), ("b", "b"), (".", "abc"), ("[^a]", "bc"), ("[a-b]", "ab")])
        return text, lambda subject, starts: {at + 1 for at in starts if at < len(subject) and subject[at] in taken}

    def repeated():
        (text, once), suffix = single(), dice.choice(["", "", "*", "+", "?"])

        def ends(subject, starts):
            found = once(subject, starts)
            while suffix in ("*", "+") and (more := once(subject, found) - found):
                found |= more
            return found | starts if suffix in ("*", "?") else found
        return text + suffix, ends

    def anchored():
        parts = [repeated() for _ in range(dice.randint(1, 3))]
        head, tail = "^" * (dice.random() < 0.1), "$" * (dice.random() < 0.1)

        def ends(subject, starts):
            found = starts & {0} if head else starts
            for _, part in parts:
                found = part(subject, found)
            return found & {len(subject)} if tail else found
        return head + "".join(text for text, _ in parts) + tail, ends

    choices = [anchored() for _ in range(dice.randint(1, 2))]
    return ("|".join(text for text, _ in choices),
            lambda subject, starts: set().union(*(ends(subject, starts) for _, ends in choices)))


def test_patterns_match_leftmost_longest(sandbox):
    dice, pairs = random.Random(1), []
    for _ in range(1000):
        text, ends = random_pattern(dice, 2)
        subject = "".join(dice.choices("aaabbc", k=dice.randint(0, 14)))
        parts, done, at = [], 0, 0
        while at <= len(subject):
            if found := ends(subject, {at}):
                parts += [subject[done:at], subject[at:max(found)]]
                done = max(found)
            at = max(done, at + 1)
        expected = f"List({json.dumps(parts + [subject[done:]])[1:-1]})"
        pairs.append((f'Console.print(Pattern("{text}").split("{subject}", true, nil))', expected))
    check_lines(sandbox, pairs)


def test_calendar_agrees_with_python(sandbox):
    prelude = """Show: abstract class = ( public class it: op (year, month, day, hour, minute, second, zone: Integer) = {
      it: = CalendarTime(); epoch: = CalendarTime(); epoch.year = 1970;
      it.year = year; it.month = month; it.day = day; it.hour = hour; it.minute = minute; it.second = second; it.zone = zone;
      seconds: = it.asTime().interval(epoch.asTime());
      it.zone = 0; utc: = it.asTime().asCalendarTime(); it.normalize();
      Console.print(List(it.year, it.month, it.day, it.hour, it.minute, it.second, it.dayOfWeek, it.dayOfYear, seconds), utc == it)
    }; );\n"""
    dice, pairs = random.Random(2), []
    for _ in range(500):
        year, month, day = dice.randint(400, 9000), dice.randint(-50, 50), dice.randint(-99999, 99999)
        hour, minute, second, zone = dice.randint(-99, 99), dice.randint(-999, 999), dice.randint(-999, 59), dice.randint(-720, 720)
        moment = datetime.datetime(year + (month - 1) // 12, (month - 1) % 12 + 1, 1)
        moment += datetime.timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
        seconds = int((moment - datetime.datetime(1970, 1, 1)).total_seconds()) - 60 * zone
        facets = (*moment.timetuple()[:6], moment.isoweekday() % 7 + 1, moment.timetuple().tm_yday, seconds)
        pairs.append((f"Show.it{year, month, day, hour, minute, second, zone}", f"List{facets}true"))
    check_lines(sandbox, pairs, prelude)


def random_json(dice, depth):
    def text():
        return "".join(dice.choices('a1e.-"\\/\n\x7fé🙂', k=dice.randint(0, 6)))
    if depth == 0 or dice.random() < 0.2:
        return dice.choice([None, True, False, text(), dice.randint(-2**63, 2**63 - 1),
                            dice.uniform(-1, 1) * 10.0 ** dice.randint(-300, 300)])
    items = [random_json(dice, depth - 1) for _ in range(dice.randint(0, 6))]
    return items if dice.random() < 0.5 else {text(): item for item in items}


def test_json_survives_a_round_trip(sandbox):
    dice = random.Random(3)
    text = json.dumps([random_json(dice, 3) for _ in range(100)])
    program = sandbox.write("json.tele", f'Console.print(Json.format(Json.parse($"{text.encode().hex()}".asString())))')
    assert json.dumps(json.loads(sandbox.run("run", "--temp", program).stdout)) == text
