"""Print each frame's figures from `gr_dce loopback --tap tcp://127.0.0.1:5560`."""

import sys

import zmq

tap = zmq.Context().socket(zmq.SUB)
tap.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:5560")
tap.subscribe(b"")
while message := tap.recv_json():
    if message["stage"] == "metrics":
        print(
            message["node"], message["frame"], message.get("nmse"), message.get("ser"), flush=True
        )
