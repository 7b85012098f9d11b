"""Drives the dashboard at URL in headless Chromium, and leaves screenshots in FOLDER."""

import os
import sys

from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

NOTE = "<b>bold</b><script>alert(1)</script>"


def drive(browser: webdriver.Chrome, url: str, folder: str) -> None:
    def wait_for(condition: str) -> None:
        WebDriverWait(browser, 60, 0.1).until(lambda _: browser.execute_script(f"return !!({condition})"), condition)

    def text_of(selector: str) -> str:
        return str(browser.execute_script("return document.querySelector(arguments[0]).textContent", selector))

    browser.get(url)
    wait_for("document.querySelector('#ports td')")
    browser.find_element(By.NAME, "duration").send_keys("4s")
    browser.find_element(By.NAME, "note").send_keys(NOTE)
    browser.find_element(By.CSS_SELECTOR, "#start button").click()

    points = "Chart.getChart(document.querySelector('#live canvas')).data.datasets.flatMap((set) => set.data).length"
    wait_for(f"{points} > 0")
    first = browser.execute_script(f"return {points}")
    wait_for(f"{points} > {first}")
    wait_for("document.querySelector('#history a')")
    print("history:", text_of("#history td:last-child"))
    browser.save_screenshot(f"{folder}/dashboard.png")

    browser.set_window_size(390, 1400)
    wait_for("document.documentElement.scrollWidth <= window.innerWidth")
    browser.save_screenshot(f"{folder}/phone.png")
    browser.set_window_size(1200, 1400)

    browser.find_element(By.CSS_SELECTOR, "#history a").click()
    wait_for("document.querySelector('iframe').srcdoc")
    browser.switch_to.frame(0)
    wait_for("window.Chart && Chart.getChart(document.querySelector('canvas'))")
    print("result:", text_of(".verdict p:last-child"))
    browser.save_screenshot(f"{folder}/result.png")


def main() -> None:
    options = webdriver.ChromeOptions()
    # The browser can resolve no name, so it reaches nothing but the server under test.
    for flag in ["--headless", "--disable-gpu", "--disable-dev-shm-usage", "--no-proxy-server",
                 "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                 "--window-size=1200,1100", f"--user-data-dir={sys.argv[2]}/profile"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")  # Chromium does not start as root without it
    with webdriver.Chrome(service=Service("/usr/bin/chromedriver"), options=options) as browser:
        drive(browser, sys.argv[1], sys.argv[2])


if __name__ == "__main__":
    main()
