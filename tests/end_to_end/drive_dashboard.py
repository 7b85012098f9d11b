"""Drives the dashboard at URL in headless Chromium, and leaves screenshots in FOLDER."""

import sys

from browser import Browser
from selenium.webdriver.common.by import By

NOTE = "<b>bold</b><script>alert(1)</script>"


def drive(browser: Browser, url: str, folder: str) -> None:
    browser.get(url)
    browser.wait_for("document.querySelector('#ports td')")
    browser.find_element(By.NAME, "duration").send_keys("4s")
    browser.find_element(By.NAME, "note").send_keys(NOTE)
    browser.find_element(By.CSS_SELECTOR, "#start button").click()

    points = "Chart.getChart(document.querySelector('#live canvas')).data.datasets.flatMap((set) => set.data).length"
    browser.wait_for(f"{points} > 0")
    first = browser.execute_script(f"return {points}")
    browser.wait_for(f"{points} > {first}")
    browser.wait_for("document.querySelector('#history a')")
    print("history:", browser.text_of("#history td:last-child"))
    browser.save_screenshot(f"{folder}/dashboard.png")

    browser.photograph_as_phone(f"{folder}/phone.png")

    browser.find_element(By.CSS_SELECTOR, "#history a").click()
    browser.enter_document()
    browser.wait_for("window.Chart && Chart.getChart(document.querySelector('canvas'))")
    print("result:", browser.text_of(".verdict p:last-child"))
    browser.save_screenshot(f"{folder}/result.png")

    browser.switch_to.default_content()
    browser.find_element(By.ID, "back").click()
    browser.wait_for("document.querySelector('a[href$=reports]').offsetHeight")
    browser.find_element(By.LINK_TEXT, "Long-term report").click()
    browser.enter_document()
    print("report:", browser.text_of("h1"))


if __name__ == "__main__":
    with Browser(sys.argv[2]) as chromium:
        drive(chromium, sys.argv[1], sys.argv[2])
