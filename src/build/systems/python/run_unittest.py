"""Runs test files with unittest, and writes the same JUnit report as pytest."""

import importlib
import re
import sys
import unittest
from xml.etree import ElementTree

NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class FailedImport(unittest.TestCase):
    def __init__(self, name, error):
        super().__init__()
        self.name, self.error = name, error

    def id(self):
        return f"{self.name}.import"

    __str__ = id

    def runTest(self):
        raise self.error


class Result(unittest.TextTestResult):
    """Also keeps the tests that passed."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.started = []

    def startTest(self, test):
        self.started.append(test)
        super().startTest(test)


def module_of(file):
    """The file's name as a module, and the folder that it is imported from."""
    top = file.absolute().parent
    while (top / "__init__.py").exists():
        top = top.parent
    name = ".".join(file.absolute().relative_to(top).with_suffix("").parts)
    return re.sub(r"\.__init__$", "", name), str(top)


def load(files):
    suite = unittest.TestSuite()
    self_loading = ()
    for name, folder in sorted(map(module_of, files)):
        if name.startswith(self_loading):
            continue
        if folder not in sys.path:
            sys.path.insert(0, folder)
        try:
            module = importlib.import_module(name)
            if not module.__file__.startswith(folder + "/" + name.replace(".", "/")):
                raise ImportError(f"{name} in {folder} is hidden by {module.__file__}")
            suite.addTest(unittest.TestLoader().loadTestsFromModule(module, pattern="test*.py"))
            if hasattr(module, "load_tests"):
                self_loading += (f"{name}.",)
        except (Exception, SystemExit) as error:
            suite.addTest(FailedImport(name, error))
    return suite


def report_of(result):
    suite = ElementTree.Element("testsuite")

    def add_case(test):
        # A fixture that fails is reported as `setUpClass (module.Class)`.
        fixture = re.fullmatch(r"(\w+) \((.*)\)", test.id())
        group, _, name = (f"{fixture[2]}.{fixture[1]}" if fixture else test.id()).rpartition(".")
        return ElementTree.SubElement(suite, "testcase", classname=group, name=NOT_IN_XML.sub("?", name))

    cases = {id(test): add_case(test) for test in result.started}
    outcomes = [
        ("failure", "", result.failures + result.errors),
        ("failure", "", [(test, "unexpected success") for test in result.unexpectedSuccesses]),
        ("skipped", "pytest.xfail", result.expectedFailures),
        ("skipped", "", result.skipped),
    ]
    for tag, kind, tests in outcomes:
        for test, text in tests:
            # A subtest's outcome is that of its test.
            parent = test.test_case if isinstance(test, unittest.case._SubTest) else test
            case = cases[id(parent)] if id(parent) in cases else add_case(parent)
            ElementTree.SubElement(case, tag, type=kind).text = NOT_IN_XML.sub("?", str(text))
    return ElementTree.ElementTree(suite)


def run_unittest(files, report):
    result = unittest.TextTestRunner(resultclass=Result).run(load(files))
    report_of(result).write(report, encoding="utf-8")
    return 0 if result.wasSuccessful() and not result.shouldStop else 1
