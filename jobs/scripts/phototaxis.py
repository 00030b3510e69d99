"""Each cilium slows in the light, after a lag. The lit side then pushes less, and the ciliate turns toward it."""

import numpy as np


def forcing(now):
    return {"frequency": 1 - now.settings["gain"] * now.memory.get("response", 0.0)}


def after_step(now):
    light = np.array(now.settings["light"]) / np.linalg.norm(now.settings["light"])
    light_in_body = light @ now.rotation
    brightness = np.maximum(now.normals @ light_in_body, 0)  # the body shades its far side

    response = now.memory.get("response", 0.0)
    now.memory["response"] = response + (brightness - response) * now.dt / now.settings["lag"]
    return {"degrees_from_light": np.degrees(np.arccos(np.clip(light_in_body[2], -1, 1)))}
