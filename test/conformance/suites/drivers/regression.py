"""Runs one module of CPython's regression tests, and prints a line of JSON as each test starts and ends."""
import errno
import importlib
import json
import os
import socket
import sys
import unittest

from test import support

# These look a name up, listen on every interface or rename the machine, where `keep_to_loopback` would not stop them.
LEFT_OUT = (
    'CreateServerFunctionalTest.',
    'CreateServerTest.test_reuse_port',
    'GeneralModuleTests.testHostnameRes',
    'GeneralModuleTests.testSockName',
    'GeneralModuleTests.test_getfqdn_filter_localhost',
    'GeneralModuleTests.test_host_resolution',
    'GeneralModuleTests.test_idna',
    'GeneralModuleTests.test_sethostname',
    'NetworkConnectionAttributesTest.testSourceAddress',
)
USUAL_FAMILIES = (-1, socket.AF_UNIX, socket.AF_INET, socket.AF_INET6)
LOOPBACK = '127.0.0.1'


class LeftOut(unittest.SkipTest, OSError):
    """Skips a test, and fails a probe for what the machine has."""


def keep_to_loopback():
    """Gives the tests 127.0.0.1 in place of "localhost", and skips those that need another address or a name."""
    def refuse_others(event, args):
        if event in ('socket.bind', 'socket.connect', 'socket.sendto', 'socket.sendmsg'):
            host = args[1][0] if isinstance(args[1], tuple) and args[1] else LOOPBACK
        elif event in ('socket.getaddrinfo', 'socket.gethostbyname'):
            host = args[0]
        else:
            host = None if event in ('socket.gethostbyaddr', 'socket.getnameinfo') else LOOPBACK
        if host != LOOPBACK:
            raise LeftOut(f'{event} is left out of this run for {host!r}')

    sys.addaudithook(refuse_others)
    from multiprocessing import connection
    from test.support import socket_helper
    socket_helper.HOST = LOOPBACK
    socket_helper.bind_port.__defaults__ = (LOOPBACK,)
    usual = connection.arbitrary_address
    connection.arbitrary_address = lambda family: (LOOPBACK, 0) if family == 'AF_INET' else usual(family)


def keep_to_usual_sockets():
    """The other kinds reach a hypervisor or a bus, and merely opening one can load a module into the kernel."""
    def refuse_others(event, args):
        if event == 'socket.__new__' and (args[1] not in USUAL_FAMILIES or args[3] == socket.IPPROTO_SCTP):
            raise OSError(errno.EAFNOSUPPORT, 'left out of this run')

    sys.addaudithook(refuse_others)
    for name in 'AF_TIPC', 'IOCTL_VM_SOCKETS_GET_LOCAL_CID':
        vars(socket).pop(name, None)


def name_of(test):
    return '.'.join(test.id().split('.')[-2:])


def report(test, outcome, detail=''):
    os.write(1, f'\n@@ {json.dumps(dict(name=name_of(test), outcome=outcome, detail=detail))}\n'.encode())


class Reporter(unittest.TestResult):
    def startTest(self, test):
        super().startTest(test)
        self.before = len(self.errors), len(self.failures), len(self.skipped)
        report(test, 'unfinished')

    def stopTest(self, test):
        super().stopTest(test)
        errors, failures, skips = self.before
        problems = [text for _, text in self.errors[errors:] + self.failures[failures:]]
        reasons = [text for skipped, text in self.skipped[skips:] if skipped is test]
        report(test, 'failed' if problems else 'skipped' if reasons else 'passed', '\n'.join(problems + reasons))

    def addError(self, test, error):
        super().addError(test, error)
        # A class or the module could not be set up.
        if not isinstance(test, unittest.TestCase):
            os.write(1, f'\n{self.errors[-1][1]}\n'.encode(errors='replace'))


def tests_in(suite):
    for entry in suite:
        yield from tests_in(entry) if isinstance(entry, unittest.TestSuite) else [entry]


def main(module, selection_file):
    with open(selection_file, encoding='utf-8') as file:
        selection = json.load(file)
    needless = set(selection['needless'])
    # No optional resource, such as the network, may be used.
    support.use_resources = []
    support.verbose = 0
    if module in ('multiprocessing_fork', 'selectors', 'socket'):
        keep_to_loopback()
    if module == 'socket':
        keep_to_usual_sockets()
    tests = tests_in(unittest.defaultTestLoader.loadTestsFromModule(importlib.import_module(f'test.test_{module}')))
    unittest.TestSuite(
        test for test in tests
        if selection['filter'] in (name := name_of(test)) and name not in needless and not name.startswith(LEFT_OUT)
    ).run(Reporter())


if __name__ == '__main__':
    main(*sys.argv[1:])
