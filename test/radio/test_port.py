import os
import pty

from dfl_ros.radio.port import Port


def plug(link):
    """A pseudo-terminal under a fixed name; gives the end that the radios write to."""
    radios, computer = pty.openpty()
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(computer))
    os.close(computer)
    return radios


def read(port, size):
    data = b""
    for _ in range(2000):
        data += port.read()
        if len(data) >= size:
            break
    return data


def test_a_dongle_may_be_absent_unplugged_and_replugged(tmp_path):
    link, every_byte = tmp_path / "dongle", bytes(range(256))
    port = Port(str(link), timeout=0.01)
    assert (port.read(), port.connected) == (b"", False)
    assert "plugged in" in port.fault
    for opening in (1, 2):
        radios = plug(link)
        port.read()
        os.write(radios, every_byte)
        assert read(port, 256) == every_byte
        assert (port.openings, port.fault) == (opening, "")
        link.unlink()
        os.close(radios)
        assert (port.read(), port.connected) == (b"", False)
        assert "unplugged" in port.fault


def test_a_second_reader_is_kept_out(tmp_path):
    radios = plug(tmp_path / "dongle")
    first, second = Port(str(tmp_path / "dongle")), Port(str(tmp_path / "dongle"))
    assert first.connected and "in use by another program" in second.fault
    first.close()
    os.close(radios)


def test_a_file_is_not_a_port(saved):
    assert "not a serial port" in Port(str(saved("text"))).fault
