"""EMR's calls for steps, on loopback. moto can neither finish a step nor cancel one."""

import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer


class Cluster:
    """Cancelling takes until the next listing, as it is asynchronous on EMR."""

    def __init__(self):
        self.steps, self.actions, self.most_at_once = [], set(), 0
        self.hanging = set()
        """The numbers of the steps that never finish."""

    def add(self, name, arguments):
        step = {"Id": f"s-{len(self.steps)}", "Name": name, "Config": {"Args": arguments}}
        self.steps.append(step | {"Status": {"State": "RUNNING"}})
        active = sum(state in ("RUNNING", "CANCEL_PENDING") for state in self.states())
        self.most_at_once = max(self.most_at_once, active)
        return step["Id"]

    def states(self):
        return [step["Status"]["State"] for step in self.steps]

    def answer(self, action, request):
        self.actions.add(action)
        if action == "AddJobFlowSteps":
            return {
                "StepIds": [
                    self.add(s["Name"], s["HadoopJarStep"]["Args"]) for s in request["Steps"]
                ]
            }
        if action == "CancelSteps":
            for step_id in request["StepIds"]:
                self.steps[int(step_id[2:])]["Status"]["State"] = "CANCEL_PENDING"
            return {}
        if action == "DescribeStep":
            number = int(request["StepId"][2:])
            if self.states()[number] == "RUNNING" and number not in self.hanging:
                self.steps[number]["Status"]["State"] = "COMPLETED"
            return {"Step": self.steps[number]}
        if action == "ListSteps":
            listed = [s for s in self.steps if s["Status"]["State"] in request["StepStates"]]
            for step in (s for s in listed if s["Status"]["State"] == "CANCEL_PENDING"):
                step["Status"]["State"] = "CANCELLED"
            return {"Steps": listed}
        assert action == "DescribeCluster"
        return {"Cluster": {"Id": request["ClusterId"]}}


def serve(cluster):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            request = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            reply = cluster.answer(self.headers["X-Amz-Target"].split(".")[1], request)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

        def log_message(self, *_):
            pass

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
