"""A Buildbot master that runs `true` for each change.

Debian's Buildbot has no web interface, so a POST here adds the change and is answered when its build has ended.
"""
import os

from buildbot.plugins import schedulers, steps, util, worker
from buildbot.process.results import Results
from buildbot.util.service import BuildbotService
from twisted.internet import defer, reactor
from twisted.web import resource, server


class Changes(resource.Resource):
    isLeaf = True

    def __init__(self, master):
        super().__init__()
        self.master = master

    def render_POST(self, request):
        self.waiting = request
        self.master.data.updates.addChange(author="bench", comments="A change", branch="main", files=[])
        return server.NOT_DONE_YET

    def answer(self, _key, build):
        self.waiting.write(Results[build["results"]].encode())
        self.waiting.finish()


class Hook(BuildbotService):
    name = "hook"

    @defer.inlineCallbacks
    def startService(self):
        yield super().startService()
        changes = Changes(self.master)
        yield self.master.mq.startConsuming(changes.answer, ("builds", None, "finished"))
        reactor.listenTCP(int(os.environ["WEB_PORT"]), server.Site(changes), interface="127.0.0.1")


factory = util.BuildFactory([steps.ShellCommand(command=["true"])])
BuildmasterConfig = {
    "buildbotNetUsageData": None,
    "workers": [worker.Worker("one", "password")],
    "protocols": {"pb": {"port": f"tcp:{os.environ['WORKER_PORT']}:interface=127.0.0.1"}},
    "schedulers": [schedulers.AnyBranchScheduler(name="all", builderNames=["trivial"])],
    "builders": [util.BuilderConfig(name="trivial", workernames=["one"], factory=factory)],
    "services": [Hook()],
}
