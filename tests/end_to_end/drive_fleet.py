"""Drives the fleet's pages at URL: with no results, and again once FOLDER has a file `filled`. Leaves SCREENSHOTS."""

import os
import sys
import time

from browser import Browser
from selenium.webdriver.common.by import By


def drive(browser: Browser, url: str, folder: str, screenshots: str) -> None:
    browser.get(url)
    browser.find_element(By.LINK_TEXT, "Fleet").click()
    browser.wait_for("document.querySelector('#worst td') && document.querySelector('#appliances td')")
    browser.save_screenshot(f"{screenshots}/fleet-empty.png")
    print("empty:", browser.text_of("#worst td"), flush=True)
    while not os.path.exists(f"{folder}/filled"):
        time.sleep(0.1)

    browser.set_window_size(1200, 1700)
    browser.refresh()
    browser.wait_for("document.querySelector('#worst a') && document.querySelector('#appliances .bad')")
    browser.wait_for("Chart.getChart(document.querySelector('#plan-down canvas')).data.datasets[0].data.length > 10")
    print("worst:", browser.text_of("#worst a"))
    print("silent:", browser.text_of("#appliances td"), browser.text_of("#appliances .bad"))
    browser.save_screenshot(f"{screenshots}/fleet.png")
    browser.photograph_as_phone(f"{screenshots}/fleet-phone.png")

    browser.find_element(By.CSS_SELECTOR, "#find input").send_keys("100% & co\n")
    browser.wait_for("document.querySelector('#found a')")
    browser.find_element(By.CSS_SELECTOR, "#found a").click()
    browser.wait_for("document.querySelector('#tests a')")
    print("history:", browser.text_of("#subscriber h2"), len(browser.find_elements(By.CSS_SELECTOR, "#tests a")))
    browser.save_screenshot(f"{screenshots}/subscriber.png")
    markup = len(browser.find_elements(By.CSS_SELECTOR, "img, b, i"))

    browser.find_element(By.CSS_SELECTOR, "#tests a").click()
    browser.enter_document()
    browser.wait_for("document.querySelector('td')")
    print("result:", browser.text_of("td"))
    print("markup:", markup + len(browser.find_elements(By.CSS_SELECTOR, "img, b, i")))


if __name__ == "__main__":
    with Browser(sys.argv[2]) as chromium:
        drive(chromium, *sys.argv[1:4])
